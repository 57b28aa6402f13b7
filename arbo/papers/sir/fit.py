"""The temperature-driven SIR for each series of a table, with its scenarios."""

from dataclasses import replace
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

from arbo.data.weeks import as_days, sundays
from arbo.errors import InputError
from arbo.numerics.arrays import Array, mean
from arbo.papers.series import MONTHLY, WEEKLY, Fit, Row, Series, fit_each
from arbo.papers.sir import compartments as sir
from arbo.papers.sir import temperature
from arbo.papers.sir.figure import paint_sir
from arbo.papers.waves import find_waves
from arbo.settings import Rates

_LEAST_R2 = 0.5  # under this, the reader is warned off the parameters
_LEAST_SENSITIVITY = 0.005  # a smaller k_beta is no effect of temperature
_TO_WEDNESDAY = 3  # days from a week's start; a week belongs to its Wednesday's month


def fit_sir(
    table: pd.DataFrame,
    *,
    first: date | None = None,
    last: date | None = None,
    population: float | None = None,
    preset: Literal["default", "paper"] = "default",
    k_beta: float | None = None,
    k_gamma: float | None = 0.0,
    weeks_ahead: int = 8,
    cut_percent: float | None = None,
    cut_from: date | None = None,
    warmer: float | None = None,
    rates: dict[str, Rates] | None = None,
) -> Fit:
    """Fit a temperature-driven SIR model to one season of each series.

    Args:
        table: Observations, as `arbo.api.read` gives them. Each place and disease is a series.
        first: The first day to fit. Without it, the latest wave is fitted.
        last: The last day to use, by default the table's last.
        population: Replaces the table's population, for every series.
        preset: "paper" multiplies both rates by exp(temperature), as the paper does, and fits gamma0.
        k_beta: The sensitivity of transmission to temperature, per °C. None has it fitted.
        k_gamma: The same for recovery.
        weeks_ahead: How many weeks the curve and the scenarios continue after the fitted ones.
        cut_percent: Adds the scenario of a campaign that cuts transmission by this percentage.
        cut_from: A day in the campaign's first week.
        warmer: Adds the scenario of a season that is warmer by this many °C.
        rates: By disease, the weekly rates of recovery and of mosquito mortality. The defaults are dengue's.

    Returns:
        A `Fit` with a row for each series. It gives the parameters, `r2`, and the weekly cases as `observed`,
        `fitted` and `projected`. A scenario adds its curve, and `cases_averted` or `cases_added`.

    Raises:
        InputError: No series can be fitted. If only some cannot, `notes` says why.

    Example:
        >>> town = table[table["location"] == "simulated-01"]
        >>> projected = api.fit_sir(town, weeks_ahead=4).rows[0]["projected"]
    """
    if (cut_percent is None) != (cut_from is None) or not 0 <= (cut_percent or 0) <= 100:
        raise InputError("A campaign needs both --cut, a percentage from 0 to 100, and --cut-from, a date.")
    if preset == "paper":
        k_beta = k_gamma = 1.0

    def fit_one(given: Series, notes: list[str]) -> list[Row]:
        given.need_periods("The SIR fit", MONTHLY)
        span = given.span(first, last)
        if first is None and (waves := find_waves(given.cases[span], given.periods_per_year)):
            span = slice(waves[-1][0], waves[-1][1] + 1)
            notes.append("the latest wave is fitted; choose another period with --from and --to")
        series, chosen = _weekly(given, span, notes)
        cases, starts = (
            series.cases[chosen],
            series.starts[chosen.start] + 7 * np.arange(chosen.stop - chosen.start + weeks_ahead),
        )
        drivers = _temperatures(series, chosen, weeks_ahead, paper=preset == "paper")
        if np.isnan(series.temperature[: chosen.stop]).all():
            if warmer or preset == "paper":
                raise InputError("This needs temperature. Add a temp_mean column, or give --weather.")
            notes.append("there is no temperature, so this is the plain SIR model")
            drivers = {"none": drivers["sinusoids"]}
        # In the paper's form exp(T) rescales time itself, so no clinical recovery rate applies.
        gamma0 = None if preset == "paper" else (rates or {}).get(series.disease, Rates()).recovery
        people = series.population[chosen.stop - 1]
        seasons = {
            name: sir.fit_season(
                cases, np.nan_to_num(felt - mean(felt[: len(cases)])), people, gamma0, k_beta, k_gamma
            )
            for name, felt in drivers.items()
        }
        driver, season = max(seasons.items(), key=lambda pair: pair[1].r2)
        curve = season.cases()
        fitted = curve[: len(cases)]
        if season.r2 < _LEAST_R2:
            notes.append(
                f"the curve explains little of this period (R² {season.r2:.2f}); do not rely on its "
                "parameters"
            )
        row: Row = {
            "first": starts[0],
            "last": starts[len(cases) - 1],
            **season.parameters,
            "r2": season.r2,
            "temperature": driver,
        }
        row |= {
            "peak_week": starts[fitted.argmax()],
            "observed": cases,
            "fitted": fitted,
            "projected": curve[len(cases) :],
        }
        row |= dict(zip(("susceptible", "infected", "recovered"), season.compartments(), strict=True))
        if cut_percent is not None and cut_from:
            week = int((sundays([cut_from])[0] - starts[0]).astype(int) // 7)
            if not 0 <= week < len(starts):
                raise InputError(f"--cut-from must lie between {starts[0]} and {starts[-1]}.")
            campaign = season.cases(cut_percent / 100, week)
            row |= {"scenario_campaign": campaign, "cases_averted": curve.sum() - campaign.sum()}
        if warmer is not None:
            if season.parameters["k_beta"] < _LEAST_SENSITIVITY:
                notes.append(
                    "this period shows no effect of temperature, so it cannot tell what warming would do"
                )
            warm = season.warmer(warmer).cases()
            row |= {"scenario_warmer": warm, "cases_added": warm.sum() - curve.sum()}
        return [row]

    return fit_each("sir", table, population, fit_one, paint_sir)


def _temperatures(series: Series, span: slice, ahead: int, paper: bool) -> dict[str, Array]:
    """Return the temperature curves to try, for the fitted weeks and those ahead. Later readings are unused.

    The smooth sinusoids miss cold spells that slowed the epidemic, and the readings hold swings that did not
    affect it. Neither fits best in every season, so both are tried.
    """
    readings, weeks = series.temperature[None, : span.stop], series.starts[: span.stop]
    smooth = temperature.sinusoids(readings, weeks, ahead)
    if paper:
        return {"sinusoids": smooth[0, span.start :]}
    measured = temperature.expected(readings, weeks, np.full((1, ahead), np.nan))
    both = {"readings": measured, "sinusoids": smooth}
    return {name: temperature.felt(values)[0, span.start :] for name, values in both.items()}


def _weekly(series: Series, span: slice, notes: list[str]) -> tuple[Series, slice]:
    """Turn a monthly series and its `span` into weeks, by spreading each month's cases evenly over them."""
    if series.periods_per_year == WEEKLY:
        return series, span
    notes.append("monthly counts are spread evenly over their weeks")
    months = series.starts.astype("datetime64[M]")
    ends = as_days(months + 1)
    weeks = np.arange(sundays(series.starts[:1] + _TO_WEDNESDAY)[0], ends[-1] - _TO_WEDNESDAY, 7)
    month = np.searchsorted(series.starts, weeks + _TO_WEDNESDAY, "right") - 1
    cases = series.cases[month] / np.bincount(month)[month]
    weekly = replace(
        series,
        periods_per_year=WEEKLY,
        starts=weeks,
        cases=cases,
        population=series.population[month],
        temperature=series.temperature[month],
    )
    return weekly, slice(*map(int, np.searchsorted(month, [span.start, span.stop])))
