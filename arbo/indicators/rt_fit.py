"""Rt for each series of a table, and its figure."""

from datetime import date
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from arbo.errors import InputError
from arbo.figures import BLUE, INK
from arbo.indicators import rt
from arbo.numerics.arrays import Array
from arbo.papers.series import WEEKLY, Fit, Row, Series, column, fit_each
from arbo.settings import Rates

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SUSPICIOUSLY_LOW = 0.7  # a last Rt under this may be reporting delay rather than a fall
# Cases in a week, from which a zero beside it is unlikely to be real.
_FEWEST_AROUND_FALSE_ZERO, _FEWEST_AFTER_LEADING_ZEROS = 5, 3


def fit_rt(
    table: pd.DataFrame,
    *,
    first: date | None = None,
    last: date | None = None,
    rates: dict[str, Rates] | None = None,
) -> Fit:
    """Estimate each week's effective reproduction number, Rt. The counts are taken as complete.

    Args:
        table: Weekly observations, as `arbo.api.read` gives them. Each place and disease is a series.
        first: A day in the first week to estimate, by default the table's first.
        last: A day in the last week to estimate, by default the table's last.
        rates: By disease, the generation time. The defaults are dengue's.

    Returns:
        A `Fit` with a row for each series and week. It gives Rt, its 95% interval and the probability
        that it is above 1, or else the reason why there is no estimate.

    Example:
        >>> town = table[table["location"] == "simulated-01"]
        >>> latest = api.fit_rt(town).rows[-1]
    """

    def fit_one(series: Series, notes: list[str]) -> list[Row]:
        series.need_periods("Rt", WEEKLY)
        own_rates = (rates or {}).get(series.disease, Rates())
        found = rt.estimate(series.cases, own_rates)
        span = series.span(first, last)
        needed = f"needs {rt.FEWEST_CASES} cases in three weeks, and cases in the unbroken weeks before them"
        if np.isnan(found.mean[span]).all():
            raise InputError(f"Rt {needed}.")
        if last is None and found.mean[-1] < _SUSPICIOUSLY_LOW:
            notes.append(
                "the latest weeks are taken as complete; if cases are still coming in, their Rt is too low"
            )
        doubts = _doubts(series.cases, len(rt.generation_weights(own_rates)) + rt.WINDOW)
        is_abrupt = (found.mean > rt.HIGHEST_RT) & pd.isna(doubts)
        doubts[is_abrupt] = "cases rise faster than transmission can explain, perhaps from a backlog"
        doubts[np.isnan(found.mean)] = None
        for doubt in dict.fromkeys(filter(None, doubts[span])):
            weeks = series.starts[span][doubts[span] == doubt]
            notes.append(f"Rt means little in {len(weeks)} week(s) from {str(weeks[0])[:10]}, as {doubt}")
        return [
            {
                "week_start": series.starts[at],
                "cases": series.cases[at],
                "rt": found.mean[at],
                "rt_low": found.low[at],
                "rt_high": found.high[at],
                "p_above_1": found.above_one[at],
                "reason": needed if np.isnan(found.mean[at]) else None,
                "warning": doubts[at],
            }
            for at in range(span.start, span.stop)
        ]

    return fit_each("rt", table, None, fit_one, _paint_rt)


def _doubts(cases: Array, reach: int) -> Array:
    """Return, for each week, the reason why suspect zeros in the counts make its Rt unreliable, or None."""
    doubts = np.full(len(cases), None, object)
    for start in np.flatnonzero(cases[1:] == 0) + 1:
        after = cases[start + 1 : start + 2]
        if len(after) and min(cases[start - 1], after[0]) >= _FEWEST_AROUND_FALSE_ZERO:
            doubts[start : start + reach] = "a lone zero between busy weeks is probably a missing report"
    counted = np.flatnonzero(cases > 0)
    if len(counted) and (cases[: counted[0]] == 0).any() and cases[counted[0]] >= _FEWEST_AFTER_LEADING_ZEROS:
        doubts[counted[0] : counted[0] + reach - 1] = (
            "the zeros at the start may be weeks before reporting began"
        )
    return doubts


def _paint_rt(rows: list[Row], series: Series, left: "Axes", right: "Axes") -> None:
    weeks = series.starts[series.periods_from(rows[0]["week_start"], len(rows))]
    left.plot(weeks, column(rows, "cases"), color=INK)
    left.set(title="weekly cases")
    right.fill_between(
        weeks, column(rows, "rt_low"), column(rows, "rt_high"), color=BLUE, alpha=0.25, linewidth=0
    )
    right.plot(weeks, column(rows, "rt"), color=BLUE)
    right.axhline(1, color=INK, linewidth=1)
    right.set(title="Rt with its 95% interval")
