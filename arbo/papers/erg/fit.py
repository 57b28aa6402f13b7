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
    """Fit the epidemic renormalisation group (eRG) curve to each wave of each series.

    Within a wave, the cumulative cases per million are exp(a / (1 + b exp(-gamma t))).

    Args:
        table: Observations, as `arbo.api.read` gives them. Each place and disease is a series.
        first: The first day to use, by default the table's first.
        last: The last day to use, by default the table's last. With both, the period is fitted as one wave.
        population: Replaces the table's population, for every series.
        waves: The first and last day of each wave. By default the waves are found in the data.
        warming_percent: The rise in mean temperature for the next season's scenario. By default it follows
            the trend of the series.

    Returns:
        A `Fit` with a row for each wave. It gives `a`, `b` and `gamma` with their errors, the fitted curves,
        and the `final_size` and `peak` if the wave has clearly turned. The last finished wave also has the
        scenario of `next_season`, if the warming is known.

    Raises:
        InputError: No series can be fitted. If only some cannot, `notes` says why.

    Example:
        >>> town = table[table["location"] == "simulated-01"]
        >>> sizes = {row["first"]: row["final_size"] for row in api.fit_erg(town).rows}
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
