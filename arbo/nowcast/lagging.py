"""Which places report late, so that their latest counts need correcting."""

from typing import Literal

import numpy as np

from arbo.data.history import Snapshot
from arbo.nowcast.ladder import Development
from arbo.numerics.arrays import Array

Mode = Literal["auto", "always", "never"]

_NEWEST_WEEKS = 2  # the weeks of an export in which revisions are looked for
_LEAST_GROWTH = 1.02  # of those weeks' counts by the next export, to count as revised
# Data extracted this many weeks after their newest week are taken as complete.
_SETTLED_AFTER_WEEKS = 12
_ESTIMATE_STALE_AFTER_WEEKS = 4
_FEWEST_CASES_TO_TELL = 10
_MAJORITY = 0.5
_FEWEST_PAIRS_TO_LEARN = 3


def lagging_places(
    snapshot: Snapshot, ordinary: list[Development], every: list[Development], mode: Mode
) -> tuple[Array, Array]:
    """[places] twice: which report late, and for which of those the delay is learned rather than assumed.

    `every` development shows whether counts come late, if only as backlogs. Only the `ordinary` ones, which
    leave mishaps out, show by how much.
    """
    places = len(snapshot.lags)
    before, after = _newest_weeks(every, places)
    revised = after > _LEAST_GROWTH * before

    if mode == "auto":
        lagging = revised | _assumed_to_lag(snapshot)
        # A small place with no late case yet shares the habits of a panel in which most places have them.
        if revised.sum() > _MAJORITY * (after > 0).sum():
            lagging |= after < _FEWEST_CASES_TO_TELL
    else:
        lagging = np.full(places, mode == "always")
    pairs = sum(development.after[:, -_NEWEST_WEEKS:].any() for development in ordinary)
    return lagging, lagging & (revised.any() and pairs >= _FEWEST_PAIRS_TO_LEARN)


def _newest_weeks(developments: list[Development], places: int) -> tuple[Array, Array]:
    """[places] twice: all that exports showed for their newest weeks, and what the next export showed."""
    before, after = np.zeros(places), np.zeros(places)
    for development in developments:
        before += development.before[:, -_NEWEST_WEEKS:].sum(axis=1)
        after += development.after[:, -_NEWEST_WEEKS:].sum(axis=1)
    return before, after


def _assumed_to_lag(snapshot: Snapshot) -> Array:
    """Fresh data from a source that is known to fill in late, or that itself expects more cases."""
    slow_source = snapshot.lags & (snapshot.maturity < _SETTLED_AFTER_WEEKS)
    expects_more = snapshot.estimate[:, -1] > snapshot.panel.cases[:, -1]
    return np.asarray(slow_source | (expects_more & (snapshot.maturity < _ESTIMATE_STALE_AFTER_WEEKS)))
