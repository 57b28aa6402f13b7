"""Zeros where many cases were expected are a feed that has stopped, not an epidemic that has ended."""

import numpy as np

from arbo.numerics.arrays import Array, last_known, median, missing_is_expected, windows

# A run of zeros is a stall if this many cases were due in it even had the count halved every week.
_FEWEST_EXPECTED, _WEEKLY_DECLINE = 15.0, 0.5
_WEEKS_BEFORE = np.arange(-4, 0)  # set the level from which it would have declined
_WEEKS_INTO_RUN = np.arange(6)  # after these, next to nothing is due
_CUT_SHORT_SHARE = 0.15  # of the level: with fewer cases, the week before the zeros is stalled too
_LONGEST = 52  # after a year of zeros, zero is the place's normal


def mask_stalls(cases: Array, completeness: Array) -> Array:
    """`cases` with stalled weeks as NaN. `completeness` is the share of each week reported so far."""
    zero = cases == 0
    edges = np.diff(np.pad(zero, ((0, 0), (1, 1))).astype(np.int8), axis=1)
    # From here on, axis 0 is the run of zeros.
    rows, starts = np.nonzero(edges == 1)
    lengths = np.nonzero(edges == -1)[1] - starts
    before = windows(cases, rows, starts, _WEEKS_BEFORE)
    completeness_before = windows(completeness, rows, starts, _WEEKS_BEFORE)
    level = np.nan_to_num(median(before / completeness_before))
    in_run = lengths[:, None] > _WEEKS_INTO_RUN
    share_due = np.where(in_run, np.nan_to_num(windows(completeness, rows, starts, _WEEKS_INTO_RUN)), 0)
    expected = level * (share_due * _WEEKLY_DECLINE ** (_WEEKS_INTO_RUN + 1)).sum(axis=1)
    # Weeks that are mostly still to be reported prove nothing, however large the place.
    stalled = (expected >= _FEWEST_EXPECTED) & (share_due.sum(axis=1) >= 1)

    masked = cases.copy()
    with missing_is_expected():
        cut_short = before[:, -1] < _CUT_SHORT_SHARE * level * completeness_before[:, -1]
    for run in np.flatnonzero(stalled):
        first = starts[run] - 1 if cut_short[run] else starts[run]
        masked[rows[run], first : starts[run] + min(lengths[run], _LONGEST)] = np.nan
    return masked


def silent_weeks(cases: Array) -> Array:
    """[places]: weeks since the last count."""
    return np.asarray(cases.shape[1] - 1 - last_known(cases)[:, -1])
