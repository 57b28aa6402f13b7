"""For each method, the figure that its paper shows: two panels for each series."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from arbo.figures import BLUE, GREEN, GREY, INK, ORANGE, figure, save
from arbo.numerics.arrays import Array
from arbo.papers.series import Row, Series

_MOST_SERIES = 8


def draw(method: str, rows: list[Row], fitted: list[Series], path: Path) -> None:
    shown = fitted[:_MOST_SERIES]
    drawn = figure(11, 3.6 * len(shown))
    painter = {"incidence": _incidence, "r0": _r0, "rt": _rt, "erg": _erg, "sir": _sir, "lstm": _lstm}[method]
    for series, (left, right) in zip(shown, drawn.subplots(len(shown), 2, squeeze=False), strict=True):
        painter([row for row in rows if series.key.items() <= row.items()], series, left, right)
        left.set_title(f"{series.location}, {series.disease}: {left.get_title('left')}")
        for axes in (left, right):
            if axes.get_legend_handles_labels()[0]:
                axes.legend(fontsize=8)
    save(drawn, path)


def _column(rows: list[Row], name: str) -> Array:
    return np.array([row[name] for row in rows], dtype=float)


def _from(series: Series, first: str, length: int) -> slice:
    start = int(np.searchsorted(series.starts, np.datetime64(first)))
    return slice(start, start + length)


def _incidence(rows: list[Row], series: Series, left: Axes, right: Axes) -> None:
    for row in rows[-10:]:
        cases = series.cases[series.years == row["year"]]
        left.plot(
            np.arange(1, len(cases) + 1), cases, label=str(row["year"]), marker="." if len(cases) < 13 else ""
        )
    left.set(title="cases through each year", xlabel="Week" if series.periods_per_year == 52 else "Month")
    right.bar(
        _column(rows, "year"),
        _column(rows, "index"),
        color=[BLUE if row["complete"] else GREY for row in rows],
    )
    for name, colour, line in (("100", GREEN, "--"), ("300", ORANGE, "-")):
        if (level := rows[0][f"index_at_{name}"]) is not None:
            right.axhline(level, color=colour, linestyle=line, label=f"{name} per 100,000")
    right.set(title="Incidence index (grey: incomplete year)")
    right.locator_params(axis="x", integer=True)


def _r0(rows: list[Row], series: Series, left: Axes, right: Axes) -> None:
    left.plot(series.starts, series.cases, color=GREY, linewidth=1)
    for row in rows:
        if row["r0"] is not None:
            window = _from(series, row["first"], 7)
            left.plot(series.starts[window], series.cases[window], color=ORANGE, linewidth=2.5)
    left.set(title="weekly cases, and windows of growth", yscale="symlog", ylim=(0, None))
    left.yaxis.set_major_formatter("{x:,.0f}")
    r0, years = _column(rows, "r0"), _column(rows, "year")
    right.errorbar(
        years, r0, [r0 - _column(rows, "r0_low"), _column(rows, "r0_high") - r0], fmt="o", color=ORANGE
    )
    right.axhline(1, color=INK, linewidth=1)
    right.set(title="R0 with its 95% interval", xlim=(years[0] - 1, years[-1] + 1))
    right.locator_params(axis="x", integer=True)


def _rt(rows: list[Row], series: Series, left: Axes, right: Axes) -> None:
    weeks = series.starts[_from(series, rows[0]["week_start"], len(rows))]
    left.plot(weeks, _column(rows, "cases"), color=INK)
    left.set(title="weekly cases")
    right.fill_between(
        weeks, _column(rows, "rt_low"), _column(rows, "rt_high"), color=BLUE, alpha=0.25, linewidth=0
    )
    right.plot(weeks, _column(rows, "rt"), color=BLUE)
    right.axhline(1, color=INK, linewidth=1)
    right.set(title="Rt with its 95% interval")


def _erg(rows: list[Row], series: Series, left: Axes, right: Axes) -> None:
    for row in rows:
        span = _from(series, row["first"], len(row["new"]))
        days, cases = series.starts[span], series.cases[span]
        for axes, name, seen in ((left, "cumulative", np.nancumsum(cases)), (right, "new", cases)):
            low, curve, high = (np.array(row[name + end], dtype=float) for end in ("_low", "", "_high"))
            axes.fill_between(days, low, high, color=BLUE, alpha=0.25, linewidth=0)
            axes.plot(days, curve, color=BLUE, label="eRG fit, 95% band" if row is rows[0] else None)
            axes.plot(days, seen, ".", color=INK, markersize=4, label="Observed" if row is rows[0] else None)
    left.set(title="cumulative cases in each wave")
    right.set(title="New cases")


def _sir(rows: list[Row], series: Series, left: Axes, right: Axes) -> None:
    row = rows[0]
    fitted = len(row["fitted"])
    weeks = np.datetime64(row["first"]) + 7 * np.arange(fitted + len(row["projected"]))
    left.plot(weeks[:fitted], np.array(row["observed"], dtype=float), ".", color=INK, label="Observed")
    left.plot(weeks[:fitted], row["fitted"], color=BLUE, label=f"Fitted (R² {row['r2']:.2f})")
    left.plot(weeks[fitted:], row["projected"], color=BLUE, linestyle="--", label="Projected")
    for name, colour in (("campaign", GREEN), ("warmer", ORANGE)):
        if f"scenario_{name}" in row:
            left.plot(weeks, row[f"scenario_{name}"], color=colour, linestyle=":", label=f"Scenario: {name}")
    left.set(title="weekly cases")
    for name, colour in (("susceptible", BLUE), ("infected", ORANGE), ("recovered", GREEN)):
        right.plot(weeks, row[name], color=colour, label=name.capitalize())
    right.set(title="Shares of the effective population")


def _lstm(rows: list[Row], series: Series, left: Axes, right: Axes) -> None:
    row = rows[0]
    observed, predicted = (np.array(row[name], dtype=float) for name in ("observed", "predicted"))
    days = series.starts[_from(series, row["first"], len(observed))]
    left.plot(days, observed, color=INK, label="Observed")
    left.plot(days, predicted, ".-", color=BLUE, label="Predicted one step ahead")
    left.set(title="the last tenth of the series")
    right.vlines(days, 0, predicted - observed, color=BLUE, linewidth=2)
    right.set(title=f"Error: RMSE {row['rmse']:.1f}, against {row['rmse_no_change']:.1f} for no change")
