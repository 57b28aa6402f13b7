"""The track record follows a sample of the places, so that it costs the same for a panel of any size."""

import numpy as np

from arbo.data.panel import Panel
from arbo.nowcast.correction import Nowcast
from arbo.numerics.arrays import Array

_SAMPLED_PLACES, _SAMPLED_COMPANIONS = 300, 30
_LONGEST_SAMPLED_SILENCE = 1
_QUIET_PLACE_ACTIVITY = 0.15  # gives a place without cases some chance of being sampled


def sample_places(now: Nowcast, companions: list[str]) -> Array:
    """Rows of the places that the record follows: those that are reporting, up to a fixed number."""
    reporting = now.silent_weeks <= _LONGEST_SAMPLED_SILENCE
    is_companion = np.isin(now.panel.locations, companions)
    return np.union1d(
        _from_quiet_to_busy(now.panel, np.flatnonzero(reporting & ~is_companion), _SAMPLED_PLACES),
        _from_quiet_to_busy(now.panel, np.flatnonzero(reporting & is_companion), _SAMPLED_COMPANIONS),
    )


def _from_quiet_to_busy(panel: Panel, rows: Array, most: int) -> Array:
    """Choose up to `most` of `rows`, favouring places with more cases before the years that are scored."""
    if len(rows) <= most:
        return rows
    remembered, judged = panel.period.remembered, panel.period.judged
    earlier = np.log1p(np.nan_to_num(panel.cases[rows, -remembered:-judged]))
    activity = _QUIET_PLACE_ACTIVITY + earlier.sum(axis=1) / (remembered - judged)
    order = np.argsort(activity, kind="stable")
    marks = (np.arange(most) + 0.5) / most * activity.sum()
    return np.unique(rows[order[np.searchsorted(np.cumsum(activity[order]), marks)]])
