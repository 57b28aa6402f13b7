"""An LSTM trained on the first 90% of each series, and scored one step ahead on the rest."""

from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

from arbo.data.panel import RECENT, Panel
from arbo.errors import InputError
from arbo.models.base import CannotFitError
from arbo.numerics.arrays import Array, carry_forward
from arbo.numerics.quantiles import HORIZON, MEDIAN
from arbo.papers.series import Fit, Row, Series, fit_each

_FEWEST_PERIODS = 30


def fit_lstm(
    table: pd.DataFrame,
    *,
    first: date | None = None,
    last: date | None = None,
    preset: Literal["default", "paper"] = "default",
) -> Fit:
    """RMSE in cases and in standard deviations of the training part, beside that of "no change"."""

    def fit_one(series: Series, notes: list[str]) -> list[Row]:
        series.need_periods("The LSTM", 12 if preset == "paper" else 52)
        series = series.cut(series.span(first, last))
        split = int(0.9 * len(series.cases))
        if (
            np.isfinite(series.cases[:split]).sum() < _FEWEST_PERIODS
            or not np.nanstd(series.cases[:split])
            or np.isnan(series.cases[split:]).all()
        ):
            raise InputError(
                f"The LSTM needs at least {_FEWEST_PERIODS + 4} periods of counts that are not all the same."
            )
        if preset == "paper":
            from arbo.papers.lstm.network import one_step_forecasts

            forecasts, epochs = one_step_forecasts(series.cases, split)
        else:
            forecasts, epochs = _weekly_network(series, split), None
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

    return fit_each("lstm", table, None, fit_one)


def _weekly_network(series: Series, split: int) -> Array:
    from arbo.models.lstm import Lstm

    panel = Panel(
        series.disease,
        np.array([series.location], dtype=object),
        series.starts,
        series.cases[None],
        series.population[None],
        series.temperature[None],
        np.full((1, HORIZON), np.nan),
        np.zeros((1, RECENT)),
    )
    model = Lstm()
    try:
        model.fit(panel.until(series.starts[split - 1].item()))
    except CannotFitError as error:
        raise InputError(f"The default network cannot be trained: {error}. Try --preset paper.") from error
    return np.array(
        [model.predict(panel.until(week.item()))[0, 0, MEDIAN] for week in series.starts[split - 1 : -1]]
    )
