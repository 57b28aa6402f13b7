"""Finds the stalls of places that are too small for the proof in `stalls`.

That proof allows for cases halving every week. A place need not be given so much room while its neighbours'
cases hold up, or if it has had cases without a break for a year.
"""

import numpy as np

from arbo.data.periods import Period
from arbo.nowcast.neighbours import Neighbours, weeks_before
from arbo.nowcast.stalls import is_quiet
from arbo.numerics.arrays import Array, last_known, shift, trailing_sum

# These numbers are judgements, made with the towns of Minas Gerais and Goiás and Vietnam's provinces in view.
_STEADY_WEEKS, _FEWEST_STEADY = 4, 2  # the place had cases in each of so many weeks before, or months
# The proof is so many missing cases, after at least the first number of weeks and at most the second.
_FEWEST_MISSING, _FIRST_PROOF_WEEKS, _LAST_PROOF_WEEKS = 20, 2, 8
# The neighbours hold up if they keep this share of their level. The place is expected to follow them up to
# the second figure.
_HOLDING_UP, _LARGEST_RISE = 0.8, 2
_FEWEST_NEIGHBOURING_CASES = 10  # a level under this counts as this, so that a few cases are no rise
_LONE_DECLINE = 0.9  # each week, for a place with a year of unbroken cases
_STRAY_FROM = 5  # where so many cases are expected, a single one does not end the stall
_RECENT_WEEKS = 8  # a stall that ended earlier no longer bears on the level, and is left as it is


def find_small_stalls(cases: Array, completeness: Array, states: Array, period: Period) -> Array:
    """Return a mask [places, periods] of recent zeros that cannot be believed. Known stalls must be NaN."""
    stalled = np.zeros(cases.shape, bool)
    span, steady = 2 * period.per_year, max(period.count(_STEADY_WEEKS), _FEWEST_STEADY)
    counts, shares = cases[:, -span:], completeness[:, -span:]
    columns, recent = np.arange(counts.shape[1]), period.count(_RECENT_WEEKS)
    last_busy = last_known(np.where(counts > 1, counts, np.nan))[:, -min(recent, len(columns)), None]
    starts = (counts == 0) & (shift(trailing_sum(counts > 0, steady), 1) == steady)
    starts &= (columns > last_busy) & (columns >= len(columns) - period.per_year)
    if not starts.any():
        return stalled

    eventual = counts / shares
    neighbours = Neighbours.of(eventual, states)
    for row, start in zip(*np.nonzero(starts), strict=True):
        past = eventual[row, :start]
        level = min(past[-steady:].mean(), past[weeks_before(start)].mean())
        others = neighbours.others(row)
        course = others[start:] / max(others[weeks_before(start)].mean(), _FEWEST_NEIGHBOURING_CASES)
        is_holding = np.cumsum(course) >= _HOLDING_UP * np.arange(1, len(course) + 1)
        courses = [(course.clip(max=_LARGEST_RISE), is_holding)]
        if np.sum(past[-period.per_year :] > 0) == period.per_year:
            decline = _LONE_DECLINE ** (period.weeks * np.arange(1, len(course) + 1))
            courses.append((np.fmin(decline, neighbours.course(row, start)), np.ones_like(is_holding)))
        for expected, applies in courses:
            found = _stall(counts[row, start:], shares[row, start:], level * expected, applies, period)
            stalled[:, -span:][row, start:] |= found
    return stalled & np.isfinite(cases)


def _stall(counts: Array, completeness: Array, expected: Array, applies: Array, period: Period) -> Array:
    """Mark the stall that `counts` start with, if it is proven in a period in which `expected` applies."""
    due = expected * completeness * np.isfinite(counts)
    is_empty = np.logical_and.accumulate(~(counts > (due >= _STRAY_FROM)))
    elapsed = np.arange(1, len(counts) + 1)
    in_time = (elapsed >= period.count(_FIRST_PROOF_WEEKS)) & (elapsed <= period.count(_LAST_PROOF_WEEKS))
    is_proven = is_empty & applies & in_time & (np.cumsum(due * (counts == 0)) >= _FEWEST_MISSING)
    return np.asarray(is_empty & is_proven.any() & ~is_quiet(expected / period.weeks))
