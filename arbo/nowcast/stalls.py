"""Next to no cases where many were expected is a feed that has stopped, not an epidemic that has ended."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from arbo.nowcast.neighbours import Neighbours
from arbo.numerics.arrays import Array, carry_forward, last_known, shift

# A stall starts with a week under this share of the place's level. The limit then sinks, as a real
# epidemic would have, and the first week above it ends the stall.
_TRICKLE, _LIMIT_DECLINE = 0.1, 0.9
_STRAY_WEEKS = 8  # for so long, one case does not end a stall however small the place
_LONGEST = 52  # after a year, next to nothing is the place's normal
# The evidence needed: had the count halved every week, this many more cases would have come, and those
# that did come are at most this share of them.
_WEEKLY_DECLINE, _FEWEST_MISSING, _LARGEST_SHARE_SEEN = 0.5, 15.0, 0.2
_CUT_SHORT_SHARE = 0.15  # of the level: with fewer cases, the week before the stall belongs to it
# In a region's count no place weighs more than this, so that a capital cannot speak for the villages.
_LARGEST_CONTRIBUTION = 5
_LARGEST_STRAY_COUNT = 2  # a place that shows more while its region is stalled is judged alone
# Where the neighbours' fall would have taken a place under so many cases a week, its zeros are believed.
# They are doubted again when the neighbours' rise would have brought it back to the second figure.
_QUIET_UNDER, _BUSY_FROM = 1.5, 7.5
_PASSES = 2  # the second finds a stall that follows hard on another


def find_stalls(
    cases: Array,
    completeness: Array,
    regions: Sequence[Array] = (),
    states: Array | None = None,
    step: float = 1,
) -> Array:
    """[places, weeks]: true where a count was given but cannot be believed.

    `completeness` is the share of each week that has usually been reported by now. Each of `regions` holds
    the rows of places that are also judged together, since each may be too small to be judged alone.
    With `states`, a number for each place, a fall that the rest of its state shares is less suspect.
    `step` is the length of a column, in weeks.
    """
    neighbours = None if states is None else _reporting_neighbours(cases / completeness, states, step)
    stalled = _stalls_alone(cases, completeness, step, neighbours)
    if regions:
        # A place that sends nothing is no evidence against those that do.
        contributions = np.nan_to_num(carry_forward(cases)).clip(max=_LARGEST_CONTRIBUTION)
        together = _stalls_alone(
            np.stack([contributions[rows].sum(axis=0) for rows in regions]),
            np.stack([completeness[rows].mean(axis=0) for rows in regions]),
            step,
        )
        for rows, weeks in zip(regions, together, strict=True):
            stalled[rows] |= weeks & (cases[rows] <= _LARGEST_STRAY_COUNT)
    return stalled & np.isfinite(cases)


def _reporting_neighbours(cases: Array, states: Array, step: float) -> Neighbours:
    """A state that has stalled as a whole says nothing of how cases moved."""
    neighbours = Neighbours.of(cases, states)
    totals = neighbours.totals
    return replace(
        neighbours, totals=np.where(_stalls_alone(totals, np.ones_like(totals), step), np.nan, totals)
    )


def _stalls_alone(
    cases: Array, completeness: Array, step: float, neighbours: Neighbours | None = None
) -> Array:
    stalled, rows = np.zeros(cases.shape, bool), np.flatnonzero((cases >= _FEWEST_MISSING / 2).any(axis=1))
    explained = np.zeros(cases.shape, bool)  # weeks of a stall in which next to no cases were expected
    for _ in range(_PASSES):
        counts, shares = cases[rows], completeness[rows]
        levels = _level_before(np.where(stalled[rows], np.nan, counts / shares))
        candidates = (levels >= _FEWEST_MISSING) & (counts <= _TRICKLE * levels * shares)
        for place, start in zip(*np.nonzero(candidates), strict=True):
            row, level = rows[place], levels[place, start]
            if stalled[row, start]:
                continue
            around = neighbours.course(row, start) if neighbours else np.full(cases.shape[1] - start, np.nan)
            if length := _length(counts[place, start:], shares[place, start:], level, around, step):
                cut_short = counts[place, start - 1] < _CUT_SHORT_SHARE * level * shares[place, start - 1]
                stalled[row, start - cut_short : start + length] = True
                explained[row, start : start + length] = _is_quiet(level * around[:length])
        rows = rows[stalled[rows].any(axis=1)]
    return np.asarray(stalled & ~explained)


def _is_quiet(expected: Array) -> Array:
    return np.asarray((np.fmin.accumulate(expected) < _QUIET_UNDER) & (expected < _BUSY_FROM))


def _level_before(cases: Array) -> Array:
    """For each week, the count to expect from the four before it. One odd week among them changes little."""
    last, second, third, fourth = (shift(carry_forward(cases), back) for back in (1, 2, 3, 4))
    third = np.where(np.isnan(third), second, third)
    fourth = np.where(np.isnan(fourth), third, fourth)
    highest = np.maximum(np.maximum(last, second), np.maximum(third, fourth))
    lowest = np.minimum(np.minimum(last, second), np.minimum(third, fourth))
    median = (last + second + third + fourth - highest - lowest) / 2
    # The median lags behind a steep rise or fall.
    level = median.clip(np.minimum(last, second), np.maximum(last, second))
    # After a steady fall, a low last week is more of the same.
    continued = np.maximum(last, second**2 / third.clip(min=1))
    is_falling = (second < third) & (third < fourth)
    return np.asarray(np.where(is_falling, np.minimum(level, continued), level))


def _length(cases: Array, completeness: Array, level: float, around: Array, step: float) -> int:
    """The weeks of the stall with which `cases` start; 0 if a fast but real decline could explain them.

    `around` is the neighbours' course over the same weeks.
    """
    longest = round(_LONGEST / step)
    cases, completeness = cases[:longest], completeness[:longest]
    weeks = step * np.arange(len(cases))
    decline = np.fmin(_LIMIT_DECLINE**weeks, around[:longest])
    limit = np.maximum(_TRICKLE * level * decline * completeness, weeks < _STRAY_WEEKS)
    length = int(np.append(cases > limit, True).argmax())
    # The sum, over the weeks of each column, of a weekly count that falls by _WEEKLY_DECLINE.
    share = (
        (_WEEKLY_DECLINE ** (weeks + 1) - _WEEKLY_DECLINE ** (weeks + 1 + step))
        / (1 - _WEEKLY_DECLINE)
        / step
    )
    expected = np.cumsum(level * share * completeness * np.isfinite(cases))[:length]
    seen = np.nancumsum(cases)[:length]
    proven = (expected - seen >= _FEWEST_MISSING) & (seen <= _LARGEST_SHARE_SEEN * expected)
    return length if proven.any() else 0


def silent_weeks(cases: Array) -> Array:
    """[places]: weeks since the last count."""
    return np.asarray(cases.shape[1] - 1 - last_known(cases)[:, -1])
