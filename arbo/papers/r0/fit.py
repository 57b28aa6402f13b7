"""Incidence and R0 for each series of a table."""

from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

from arbo.data import periods
from arbo.data import seasons as season
from arbo.data.weeks import week_start, years_and_numbers
from arbo.errors import InputError
from arbo.papers.r0 import growth, incidence
from arbo.papers.r0.figure import paint_incidence, paint_r0
from arbo.papers.series import WEEKLY, Fit, Row, Series, fit_each
from arbo.settings import Rates


def fit_incidence(
    table: pd.DataFrame,
    *,
    first: date | None = None,
    last: date | None = None,
    population: float | None = None,
) -> Fit:
    """Work out the yearly incidence of each series, and class it as Faria et al. (2025) do.

    Args:
        table: Observations, as `arbo.api.read` gives them. Each place and disease is a series.
        first: The first day to use, by default the table's first.
        last: The last day to use, by default the table's last.
        population: Replaces the table's population, for every series.

    Returns:
        A `Fit` with a row for each series and year. It gives `cases`, `incidence` per 100,000, the `class`
        (low, moderate or high), the `index` from 0 to 3, and the `peak_week` of that year's season.

    Raises:
        InputError: No series can be fitted. If only some cannot, `notes` says why.

    Example:
        >>> town = table[table["location"] == "simulated-01"]
        >>> classes = {row["year"]: row["class"] for row in api.fit_incidence(town).rows}
    """

    def fit_one(series: Series, notes: list[str]) -> list[Row]:
        series = series.cut(series.span(first, last))
        series.need_population("Incidence")
        years, totals, rates = incidence.yearly(series.cases, series.population, series.years)
        index, classes = incidence.index(rates, rates), incidence.classify(rates)
        moderate, high = incidence.index(np.array([incidence.MODERATE, incidence.HIGH]), rates)
        if np.isnan(moderate):
            notes.append("the index needs two years of different incidence")
        peaks = _season_peaks(series)
        return [
            {
                "year": year,
                "cases": int(totals[at]),
                "incidence": rates[at],
                "class": classes[at],
                "index": index[at],
                "index_at_100": moderate,
                "index_at_300": high,
                "complete": np.isfinite(series.cases[series.years == year]).sum() >= series.periods_per_year,
                "peak_week": peaks.get(year),
            }
            for at, year in enumerate(years)
            if np.isfinite(totals[at])
        ]

    return fit_each("incidence", table, population, fit_one, paint_incidence)


def _season_peaks(series: Series) -> dict[int, np.datetime64]:
    """The busiest week of each season, under the year that holds most of the season."""
    if series.periods_per_year != WEEKLY:
        return {}
    start = int(season.first_number(series.cases[None], series.starts, periods.WEEKLY)[0])
    years, numbers = years_and_numbers(series.starts)
    starting_years = np.where(numbers < start, years - 1, years)
    seasons = starting_years + 1 if start > season.LENGTH // 2 else starting_years
    counts = {year: np.where(seasons == year, np.nan_to_num(series.cases), 0) for year in np.unique(seasons)}
    return {year: series.starts[cases.argmax()] for year, cases in counts.items() if cases.any()}


def fit_r0(
    table: pd.DataFrame, *, first: date | None = None, last: date | None = None,
    window: Literal["paper", "found"] = "paper", rates: dict[str, Rates] | None = None,
) -> Fit:  # fmt: skip
    """Estimate each year's basic reproduction number, R0, from seven weeks of exponential growth.

    Args:
        table: Observations, as `arbo.api.read` gives them. Each place and disease is a series.
        first: The first day to use, by default the table's first.
        last: The last day to use, by default the table's last.
        window: "paper" takes weeks 1 to 7 of each year. "found" takes the seven weeks of surest fast growth.
        rates: By disease, the weekly rates of recovery and of mosquito mortality. The defaults are dengue's.

    Returns:
        A `Fit` with a row for each series and year. It gives `r0` with its 95% interval, and the weekly
        `growth_rate`. Where growth is not well defined, `r0` is None and `reason` says why.

    Raises:
        InputError: No series can be fitted. If only some cannot, `notes` says why.

    Example:
        >>> town = table[table["location"] == "simulated-01"]
        >>> r0 = {row["year"]: row["r0"] for row in api.fit_r0(town, window="found").rows}
    """

    def fit_one(series: Series, notes: list[str]) -> list[Row]:
        series.need_periods("R0", WEEKLY)
        series = series.cut(series.span(first, last))
        rows = []
        for year in np.unique(series.years):
            start = np.datetime64(week_start(int(year), 1))
            if window == "paper":
                weeks = pd.Series(series.cases, series.starts).reindex(start + 7 * np.arange(growth.WINDOW))
                found = growth.fit(weeks.to_numpy()[None])
            else:
                found, ends = growth.steepest(series.cases[None], series.years[None] == year)
                start = series.starts[ends[0]] - 7 * (growth.WINDOW - 1)
            r0, low, high = (values[0] for values in found.r0((rates or {}).get(series.disease, Rates())))
            reason = growth.REASONS.get(found.reason[0])
            if reason and window == "found":
                reason = f"no seven weeks show well-defined growth; in the last seven, {reason}"
            rows.append({
                "year": year, "growth_rate": found.rate[0], "r0": r0, "r0_low": low, "r0_high": high,
                "r2": found.r2[0], "first": start, "last": start + 7 * (growth.WINDOW - 1), "reason": reason,
            })  # fmt: skip
        return rows

    if window not in ("paper", "found"):
        raise InputError("--window is paper or found.")
    return fit_each("r0", table, None, fit_one, paint_r0)
