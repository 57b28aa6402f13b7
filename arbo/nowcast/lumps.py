"""Finds counts that are too large to be one week's cases: backlogs booked to one week, and lone spikes.

A backlog follows weeks without reports, and is shared out among them. A spike follows ordinary weeks. It may
be a real outbreak, so it stays in the counts, and only the figures that it would ruin leave it out.
"""

from collections.abc import Mapping

import numpy as np

from arbo.nowcast.sums import without_silent_parts
from arbo.numerics.arrays import Array, last_known, shift, tail, trailing_max, trailing_mean

# These numbers are judgements.
WEEKS = 52  # older lumps are left as they are, since no figure about the present season rests on them
_LEVEL_WEEKS = 4
# A backlog ends a gap of so many weeks. It is so many times the level before the gap, and holds at least this
# share of the cases that the gap would have had at that level.
_SHORTEST_GAP, _LONGEST_GAP = 2, 26
_BACKLOG_FACTOR, _LEAST_SHARE_OF_GAP = 2.5, 0.5
_LOWEST_LEVEL, _FEWEST_IN_BACKLOG = 5, 30
# A spike is so many times the highest of the weeks before it: once corrected for delay, and as reported.
_SPIKE_FACTOR, _REPORTED_SPIKE_FACTOR, _FEWEST_IN_SPIKE = 4, 2, 50
# A rise was real if the next week keeps this share of it. That week's count is corrected for delay only once
# the second share of it has come in.
_KEPT_SHARE, _LEAST_COMPLETENESS = 0.5, 0.5
_LEAST_SHARE_OF_SUM = 0.2  # a part's lump is also its sum's if it changes the sum by this much


def spread_backlogs(believed: Array, completeness: Array, sums: Mapping[int, Array]) -> tuple[Array, Array]:
    """Share each backlog among its week and the gap before it.

    Returns the counts [places, weeks], and a mask [places, WEEKS] of the weeks that got a share.
    """
    span = WEEKS + _LONGEST_GAP + _LEVEL_WEEKS
    counts, shares = believed[:, -span:], completeness[:, -span:]
    eventual = counts / shares
    levels = np.fmax(trailing_mean(eventual, _LEVEL_WEEKS), eventual)
    previous = last_known(np.where(counts > 0, counts, np.nan))  # the latest week with cases
    gaps = np.arange(counts.shape[1]) - 1 - shift(previous, 1)
    candidates = (counts >= _FEWEST_IN_BACKLOG) & (gaps >= _SHORTEST_GAP) & (gaps <= _LONGEST_GAP)
    candidates &= ~_is_kept_up(counts, shares)
    candidates[:, :-WEEKS] = candidates[list(sums)] = False

    even, shared = believed.copy(), np.zeros(counts.shape, bool)
    for row, end in zip(*np.nonzero(candidates), strict=True):
        before = previous[row, end - 1]
        weeks, total, level = slice(before + 1, end + 1), counts[row, end], levels[row, before]
        due = level * shares[row, weeks].sum()
        is_large = total >= max(_BACKLOG_FACTOR * level, _LEAST_SHARE_OF_GAP * due)
        if before >= 0 and level >= _LOWEST_LEVEL and is_large:
            even[:, -span:][row, weeks] = _shared_out(total, level, shares[row, weeks])
            shared[row, weeks] = True

    for row, parts in sums.items():
        if (weeks_of_parts := shared[parts].any(axis=0)).any():
            # Any number will do in the sum's row, as it only marks the weeks to add up.
            family = np.vstack([np.zeros(counts.shape[1]), even[parts, -span:]])
            added = without_silent_parts(family, {0: np.arange(1, len(family))})[0][0]
            even[row, -span:] = np.where(weeks_of_parts, added, counts[row])
            shared[row] = weeks_of_parts & ~(np.abs(added - counts[row]) <= _LEAST_SHARE_OF_SUM * added)
    return even, tail(shared, WEEKS) == 1


def _shared_out(total: float, level: float, completeness: Array) -> Array:
    """Split `total` into whole counts that climb steadily from `level`, or are even if it is too small."""
    climb = np.arange(1, len(completeness) + 1) * completeness
    weights = level * completeness + climb * max(total - level * completeness.sum(), 0) / climb.sum()
    running = (total * np.cumsum(weights) / weights.sum()).round()
    return np.asarray(np.diff(running, prepend=0))


def find_spikes(counts: Array, completeness: Array, sums: Mapping[int, Array]) -> Array:
    """Return each spike's eventual cases above the level before it, as [places, WEEKS]; 0 elsewhere."""
    counts, shares = (values[:, -WEEKS - _LEVEL_WEEKS :] for values in (counts, completeness))
    eventual = counts / shares
    # After a gap, a count is measured against the last weeks that had one.
    latest = shift(last_known(eventual), 1)
    has_past = latest >= _LEVEL_WEEKS - 1
    highest, level = (
        np.take_along_axis(summary(eventual, _LEVEL_WEEKS), np.where(has_past, latest, 0).astype(int), 1)
        for summary in (trailing_max, trailing_mean)
    )
    is_spike = has_past & (counts >= np.maximum(_FEWEST_IN_SPIKE, _REPORTED_SPIKE_FACTOR * highest))
    is_spike &= (eventual >= _SPIKE_FACTOR * highest) & ~_is_kept_up(counts, shares)
    excess = np.where(is_spike, eventual - level.round(), 0)
    for row, parts in sums.items():
        of_parts = np.minimum(excess[parts].sum(axis=0), eventual[row])
        excess[row] = np.maximum(
            excess[row], np.where(of_parts > _LEAST_SHARE_OF_SUM * eventual[row], of_parts, 0)
        )
    return np.nan_to_num(tail(excess, WEEKS))


def _is_kept_up(counts: Array, completeness: Array) -> Array:
    """Mark the weeks after which cases stayed about as high, which shows that they were no lump."""
    following = shift(np.where(completeness >= _LEAST_COMPLETENESS, counts / completeness, counts), -1)
    return np.asarray(following >= _KEPT_SHARE * counts / completeness)
