"""eRG waves for each series of a table, and how they relate to temperature."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from arbo.errors import InputError
from arbo.numerics.arrays import Array, mean
from arbo.papers.erg import climate as erg_climate
from arbo.papers.erg import curve as erg
from arbo.papers.erg.figure import paint_erg
from arbo.papers.series import MONTHLY, Fit, Row, Series, column, fit_each, plain
from arbo.papers.waves import find_waves

SCENARIO = "scenario, not a forecast: the next wave's size if there is a wave"


def fit_erg(
    table: pd.DataFrame,
    *,
    first: date | None = None,
    last: date | None = None,
    population: float | None = None,
    waves: Sequence[tuple[date, date]] = (),
    warming_percent: float | None = None,
) -> Fit:
    """One row for each wave. Waves are found, unless `waves`, or `first` and `last` together, give them.

    The last finished wave also carries the next-season scenario, for a rise in mean temperature of
    `warming_percent`, by default that of the series' own trend.
    """
    given = list(waves) or ([(first, last)] if first and last else [])

    def fit_one(series: Series, notes: list[str]) -> list[Row]:
        series.need_periods("The eRG fit", MONTHLY)
        series.need_population("The eRG fit")
        if given:
            rows = [_wave(series.cut(series.span(*wave)), notes) for wave in given]
        else:
            rows = _found_waves(series.cut(series.span(first, last)), notes)
        rise = (
            erg_climate.warming(series.temperature, series.periods_per_year)
            if warming_percent is None
            else warming_percent / 100
        )
        latest = next((row for row in reversed(rows) if row["final_size"] is not None), None)
        if latest and rise is not None:
            scenario = erg_climate.next_season(latest["a"], rise, latest["population"], latest["a_err"])
            latest |= {"scenario": SCENARIO, "scenario_warming_percent": 100 * rise}
            latest |= {f"scenario_{name}": value for name, value in vars(scenario).items()}
        return rows

    result = fit_each("erg", table, population, fit_one, paint_erg)
    _add_correlations(result.rows)
    return result


def _found_waves(series: Series, notes: list[str]) -> list[Row]:
    rows = []
    for first, last in find_waves(series.cases, series.periods_per_year):
        try:
            rows.append(_wave(series.cut(slice(first, last + 1)), notes))
        except InputError as error:
            notes.append(f"the wave from {series.starts[first]} is left out. {error}")
    if not rows:
        raise InputError(
            "No wave was found: one needs a rise, 30 cases and 4 periods. Fix its dates with --from and --to."
        )
    return rows


def _wave(series: Series, notes: list[str]) -> Row:
    wave = erg.fit_wave(series.cases, float(series.population.mean()))
    if gaps := np.isnan(series.cases).sum():
        notes.append(f"the wave from {series.starts[0]} lacks {gaps} period(s), so its size is understated")
    (low, total, high), (new_low, new, new_high) = wave.curves()
    known = wave.is_determined
    a_err, b_err, gamma_err = wave.errors
    return {
        "first": series.starts[0],
        "last": series.starts[-1],
        "a": wave.a,
        "a_err": a_err,
        "b": wave.b,
        "b_err": b_err,
        "gamma": wave.gamma,
        "gamma_err": gamma_err,
        "cases": np.nansum(series.cases),
        "final_size": wave.final_size if known else None,
        "peak": series.starts[wave.peak[0]] if known else None,
        "peak_cases": wave.peak[1] if known else None,
        "reason": None if known else "the wave has not clearly turned, so its size and peak are open",
        "population": wave.population,
        "temperature": mean(series.temperature),
        "cumulative": total,
        "cumulative_low": low,
        "cumulative_high": high,
        "new": new,
        "new_low": new_low,
        "new_high": new_high,
    }


def _add_correlations(rows: list[Row]) -> None:
    """Give each wave the correlation of `a` and `gamma` with temperature: in its place, and in all places."""
    by_disease: dict[str, dict[str, list[Row]]] = {}
    for row in rows:
        by_disease.setdefault(row["disease"], {}).setdefault(row["location"], []).append(row)

    for by_place in by_disease.values():
        for name in ("a", "gamma"):
            samples = {place: _with_temperature(waves, name) for place, waves in by_place.items()}
            pooled = erg_climate.correlation(list(samples.values()))
            for place, waves in by_place.items():
                own = erg_climate.correlation([samples[place]])
                for wave in waves:
                    wave |= {f"rho_{name}": plain(own), f"pooled_rho_{name}": plain(pooled)}


def _with_temperature(waves: list[Row], parameter: str) -> tuple[Array, Array]:
    finished = [wave for wave in waves if wave["final_size"] is not None]
    return column(finished, parameter), column(finished, "temperature")
