"""Decides which places report late, so that their latest counts need correcting."""

from typing import Literal

import numpy as np

from arbo.data.history import Snapshot
from arbo.nowcast.ladder import Triangle
from arbo.numerics.arrays import Array

Mode = Literal["auto", "always", "never"]

# These numbers are judgements.
_NEWEST_WEEKS = 2  # revisions are looked for in this many of a vintage's newest weeks
_LEAST_GROWTH = 1.02  # those weeks count as revised if they grow by this factor in a week
# Data extracted this many weeks after their newest week are taken as complete.
_SETTLED_AFTER_WEEKS = 12
_ESTIMATE_STALE_AFTER_WEEKS = 4
_FEWEST_CASES_TO_TELL = 10
_MAJORITY = 0.5
_FEWEST_STEPS_TO_LEARN = 3


def lagging_places(
    snapshot: Snapshot, screened: Triangle, unscreened: Triangle, mode: Mode
) -> tuple[Array, Array]:
    """Return two masks of places: those that report late, and those of them whose delay can be learned.

    The `unscreened` triangle shows whether counts come late at all, if only as backlogs. Only the `screened`
    one, which leaves out stalls, backlogs and typos, shows the usual delay.
    """
    newest = np.s_[..., -_NEWEST_WEEKS:]
    before, after = (side[newest].sum(axis=(0, 2)) for side in (unscreened.before, unscreened.after))
    revised = after > _LEAST_GROWTH * before

    if mode == "auto":
        lagging = revised | _assumed_to_lag(snapshot)
        # Where most places report late, one with too few cases to tell is taken to do so too.
        if revised.sum() > _MAJORITY * (after > 0).sum():
            lagging |= after < _FEWEST_CASES_TO_TELL
    else:
        lagging = np.full(len(revised), mode == "always")
    steps = screened.after[newest].any(axis=(1, 2)).sum()
    return lagging, lagging & (revised.any() and steps >= _FEWEST_STEPS_TO_LEARN)


def _assumed_to_lag(snapshot: Snapshot) -> Array:
    """Mark the places with fresh data from a source that is known to fill in late, or expects more cases."""
    slow_source = snapshot.lags & (snapshot.maturity < _SETTLED_AFTER_WEEKS)
    expects_more = snapshot.estimate[:, -1] > snapshot.panel.cases[:, -1]
    return np.asarray(slow_source | (expects_more & (snapshot.maturity < _ESTIMATE_STALE_AFTER_WEEKS)))
