"""Turns a planned season into admissions and beds, and finds the past seasons to compare it with."""

from dataclasses import dataclass

import numpy as np

from arbo.data.seasons import LENGTH
from arbo.numerics.arrays import Array, interpolate, windows
from arbo.numerics.seasonality import WEEKS_IN_YEAR
from arbo.settings import Rates

_DAYS_IN_WEEK = 7
_LONGEST_BRIDGE = 4  # weeks
_LATEST_SHOWN = 3
_ROUNDING = 1e-9


def bridged(cases: Array) -> Array:
    """Fill short gaps in weekly cases by interpolation, since a skipped week is not one without cases."""
    return np.where(np.isnan(cases), np.expm1(interpolate(np.log1p(cases), _LONGEST_BRIDGE)).round(), cases)


def admissions(total: Array, rates: Rates) -> Array:
    return np.asarray((total * rates.admitted).round())


def peak_beds(peak_cases: Array, rates: Rates) -> Array:
    """Beds in use on a mean day of the peak week: a day's admissions, times the days that each stays."""
    return np.asarray(
        np.ceil(peak_cases * rates.admitted * rates.stay_days / _DAYS_IN_WEEK - _ROUNDING) + 0.0
    )


@dataclass(frozen=True)
class PastSeason:
    start: int  # its first week, in weeks after the reference week
    total: float
    peak_cases: float
    is_over: bool
    is_largest: bool


def past_seasons(cases: Array, start: int) -> list[PastSeason]:
    """The three seasons before the one at `start`, latest first, and the largest if it is not among them.

    `cases` are one place's, up to the reference week. A season with a long gap is left out.
    """
    years = np.arange(1, len(cases) // LENGTH + 2)
    starts = start - np.round(years * WEEKS_IN_YEAR).astype(int)
    seasons = windows(
        bridged(cases)[None], np.zeros(len(starts), int), len(cases) - 1 + starts, np.arange(LENGTH)
    )
    passed = (1 - starts).clip(max=LENGTH)
    usable = np.flatnonzero(np.isfinite(seasons).sum(axis=1) >= passed.clip(min=1))
    totals, peaks = np.nansum(seasons, axis=1), np.nan_to_num(seasons).max(axis=1)
    largest = usable[totals[usable].argmax()] if totals[usable].any() else None
    return [
        PastSeason(int(starts[at]), totals[at], peaks[at], passed[at] == LENGTH, at == largest)
        for rank, at in enumerate(usable)
        if rank < _LATEST_SHOWN or at == largest
    ]
