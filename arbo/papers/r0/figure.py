"""The figures of yearly incidence and of R0."""

from typing import TYPE_CHECKING

import numpy as np

from arbo.figures import BLUE, GREEN, GREY, INK, ORANGE
from arbo.papers.r0.growth import WINDOW
from arbo.papers.series import MONTHLY, WEEKLY, Row, Series, column

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_YEARS = 10


def paint_incidence(rows: list[Row], series: Series, left: "Axes", right: "Axes") -> None:
    """Plot each year's cases on the `left` axes, and the incidence index by year on the `right`."""
    for row in rows[-_MOST_YEARS:]:
        cases = series.cases[series.years == row["year"]]
        left.plot(
            np.arange(1, len(cases) + 1),
            cases,
            label=str(row["year"]),
            marker="." if len(cases) <= MONTHLY else "",
        )
    left.set(title="cases through each year", xlabel="Week" if series.periods_per_year == WEEKLY else "Month")
    right.bar(
        column(rows, "year"),
        column(rows, "index"),
        color=[BLUE if row["complete"] else GREY for row in rows],
    )
    for name, colour, line in (("100", GREEN, "--"), ("300", ORANGE, "-")):
        if (level := rows[0][f"index_at_{name}"]) is not None:
            right.axhline(level, color=colour, linestyle=line, label=f"{name} per 100,000")
    right.set(title="Incidence index (grey: incomplete year)")
    right.locator_params(axis="x", integer=True)


def paint_r0(rows: list[Row], series: Series, left: "Axes", right: "Axes") -> None:
    """Plot weekly cases and the weeks that R0 was fitted to on the `left`, and yearly R0 on the `right`."""
    left.plot(series.starts, series.cases, color=GREY, linewidth=1)
    for row in rows:
        if row["r0"] is not None:
            window = series.periods_from(row["first"], WINDOW)
            left.plot(series.starts[window], series.cases[window], color=ORANGE, linewidth=2.5)
    left.set(title="weekly cases, and windows of growth", yscale="symlog", ylim=(0, None))
    left.yaxis.set_major_formatter("{x:,.0f}")
    r0, years = column(rows, "r0"), column(rows, "year")
    right.errorbar(
        years, r0, [r0 - column(rows, "r0_low"), column(rows, "r0_high") - r0], fmt="o", color=ORANGE
    )
    right.axhline(1, color=INK, linewidth=1)
    right.set(title="R0 with its 95% interval", xlim=(years[0] - 1, years[-1] + 1))
    right.locator_params(axis="x", integer=True)
