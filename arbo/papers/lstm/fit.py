"""An LSTM trained on the first 90% of each series, and scored one step ahead on the rest."""

import math
from collections.abc import Callable
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

from arbo.errors import InputError
from arbo.numerics.arrays import Array, carry_forward
from arbo.papers.lstm.figure import paint_lstm
from arbo.papers.series import MONTHLY, WEEKLY, Fit, Row, Series, fit_each

_TRAINING_SHARE = 0.9
_FEWEST_TRAINING_PERIODS = 30
_FEWEST_PERIODS = math.ceil(_FEWEST_TRAINING_PERIODS / _TRAINING_SHARE)


def fit_lstm(
    table: pd.DataFrame,
    *,
    first: date | None = None,
    last: date | None = None,
    preset: Literal["default", "paper"] = "default",
    default_network: Callable[[Series, int], Array],
) -> Fit:
    """Train on the first 90% of each series, and forecast each later period from those before it.

    A row has the RMSE, in cases and in standard deviations of the training part, beside that of repeating
    the last count. The "paper" preset trains the paper's network. Otherwise `default_network(series, split)`
    is asked for the forecasts of the periods from index `split` on.
    """

    def fit_one(series: Series, notes: list[str]) -> list[Row]:
        series.need_periods("The LSTM", MONTHLY if preset == "paper" else WEEKLY)
        series = series.cut(series.span(first, last))
        split = int(_TRAINING_SHARE * len(series.cases))
        if (
            np.isfinite(series.cases[:split]).sum() < _FEWEST_TRAINING_PERIODS
            or not np.nanstd(series.cases[:split])
            or np.isnan(series.cases[split:]).all()
        ):
            raise InputError(
                f"The LSTM needs at least {_FEWEST_PERIODS} periods of counts that are not all the same."
            )
        if preset == "paper":
            from arbo.papers.lstm.network import one_step_forecasts

            forecasts, epochs = one_step_forecasts(series.cases, split)
        else:
            forecasts, epochs = default_network(series, split), None
        observed, scale = series.cases[split:], np.nanstd(series.cases[:split])
        unchanged = carry_forward(series.cases)[split - 1 : -1]
        rmse, no_change = (
            np.sqrt(np.nanmean((guess - observed) ** 2))
            for guess in (np.where(np.isnan(forecasts), unchanged, forecasts), unchanged)
        )
        return [{
            "preset": preset, "first": series.starts[split], "last": series.starts[-1], "epochs": epochs,
            "rmse": rmse, "rmse_no_change": no_change, "rmse_standardised": rmse / scale,
            "rmse_standardised_no_change": no_change / scale, "observed": observed, "predicted": forecasts,
        }]  # fmt: skip

    return fit_each("lstm", table, None, fit_one, paint_lstm)
