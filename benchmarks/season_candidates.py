"""Inputs that were tried for the season model and left out. `season_design.py` scores them."""

import numpy as np

from arbo.data.panel import Panel
from arbo.data.seasons import LENGTH
from arbo.numerics.arrays import Array, mean, missing_is_expected, tail
from arbo.papers.erg import climate
from arbo.papers.erg import curve as erg
from arbo.papers.sir import compartments as sir
from arbo.papers.waves import LONGEST_WAVE
from arbo.season.climatology import FLOOR, Climatology, by_year, pooled

_MEMORY = 0.7  # of a year's weight in the trend, against the next one's
_MILLION = 1e6


def candidates(panel: Panel, past: Climatology, rows: Array, horizons: Array) -> dict[str, Array]:
    """Like `model.inputs`, for these rows of the panel."""
    totals = np.log(FLOOR + mean(by_year(panel.cases)))
    years = np.nan_to_num(totals - mean(totals)[:, None])
    weights = _MEMORY ** np.arange(years.shape[1])
    neighbours = pooled(np.column_stack([past.departure, years[:, 0]]), past.usual, panel.locations)[rows]
    # The paper's next season is a' = a (1 + rho * warming), where exp(a) is the last wave's size.
    warming = np.array([climate.warming(one, LENGTH) or 0.0 for one in panel.temperature[rows]])
    size = totals[rows, 0] + np.log(LENGTH * _MILLION / panel.population[rows, -1])
    found = {
        "trend": (years[rows] @ weights / weights.sum())[:, None],
        "neighbours_departure": neighbours[:, :1],
        "neighbours_last_year": neighbours[:, 1:],
        "erg_warming": (size * climate.PAPER_RHO * warming)[:, None],
    } | {name: shape[:, (horizons - 1) % LENGTH] for name, shape in _shapes(panel, past, rows).items()}
    return {name: np.nan_to_num(values) for name, values in found.items()}


def _shapes(panel: Panel, past: Climatology, rows: Array) -> dict[str, Array]:
    """Each paper's curve, fitted to the usual season from trough to trough, less that season; in logs."""
    usual, elapsed = np.nan_to_num(past.usual[rows]), past.elapsed[rows, None]
    season = np.exp(np.take_along_axis(usual, (np.arange(LENGTH) - elapsed) % LENGTH, axis=1)) - FLOOR
    base, population = (
        season.min(axis=1, keepdims=True),
        np.nan_to_num(panel.population[rows, -1], nan=_MILLION),
    )
    wave, unknown = tail(season - base, LONGEST_WAVE), np.full(len(rows), np.nan)
    with missing_is_expected():
        by_erg = erg.cumulative(erg.fit_unfinished(wave, population, unknown), np.arange(-LONGEST_WAVE, 1))
        curves = {
            "towards_erg": np.diff(by_erg, axis=1) * population[:, None] / _MILLION,
            "towards_sir": sir.project_unfinished(wave, np.zeros(wave.shape), unknown, sir.RECOVERY_RATE)[0],
        }
        back = (np.arange(LENGTH) + elapsed) % LENGTH
        return {
            name: np.log(FLOOR + base + np.take_along_axis(tail(curve, LENGTH), back, axis=1)) - usual
            for name, curve in curves.items()
        }
