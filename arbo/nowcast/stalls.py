"""Zeros where many cases were expected are a feed that has stopped, not an epidemic that has ended."""

import numpy as np

from arbo.numerics.arrays import Array, last_known, median, missing_is_expected, windows

# Cases that should have been reported during a run of zeros, had the count halved every week.
_EXPECTED = 15.0
_LONGEST = 52  # after a year of zeros, zero is the place's normal


def mask_stalls(cases: Array, completeness: Array) -> Array:
    """`cases` with stalled weeks as NaN. `completeness` is the share of each week reported so far."""
    zero = cases == 0
    edges = np.diff(np.pad(zero, ((0, 0), (1, 1))).astype(np.int8), axis=1)
    rows, starts = np.nonzero(edges == 1)
    lengths = np.nonzero(edges == -1)[1] - starts
    before = windows(cases, rows, starts, np.arange(-4, 0))
    level = np.nan_to_num(median(before / windows(completeness, rows, starts, np.arange(-4, 0))))
    steps = np.arange(6)
    due = np.nan_to_num(windows(completeness, rows, starts, steps)) * (steps < lengths[:, None])
    expected = level * (due * 0.5 ** (steps + 1)).sum(axis=1)
    # Weeks that are mostly still to be reported prove nothing, however large the place.
    stalled = (expected >= _EXPECTED) & (due.sum(axis=1) >= 1)

    masked = cases.copy()
    with missing_is_expected():
        cut_short = before[:, -1] < 0.15 * level * windows(completeness, rows, starts, np.array([-1]))[:, 0]
    for run in np.flatnonzero(stalled):
        start = starts[run]
        masked[rows[run], start - int(cut_short[run]) : start + min(lengths[run], _LONGEST)] = np.nan
    return masked


def silent_weeks(cases: Array) -> Array:
    """[places]: weeks since the last count."""
    return np.asarray(cases.shape[1] - 1 - last_known(cases)[:, -1])
