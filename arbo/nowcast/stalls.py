"""Finds stalls: weeks that show next to no cases because reports have stopped, not because cases have.

The proof is that FEWEST_MISSING (15) more cases should have come, even if they had halved every week. Such a
halving series adds up to just under the level before it, so a place needs more than 15 cases a week to prove
any stall. Zeros prove one in the first week from 30 cases a week, in the second from 20, and in the fourth
from 16. Where reports come late, fewer are due, and the proof takes longer. `small_stalls` judges
smaller places.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from arbo.nowcast.neighbours import Neighbours
from arbo.numerics.arrays import Array, carry_forward, last_known, shift

# All of these numbers are judgements.
# A stall starts with a week under this share of the place's level. That limit then sinks by the second figure
# each week, as a real epidemic would have, and the first week above the limit ends the stall.
TRICKLE_SHARE, _LIMIT_DECLINE = 0.1, 0.9
_STRAY_WEEKS = 8  # for this long, a single case does not end a stall, however small the place
_LONGEST = 52  # after this many weeks, having next to no cases is taken to be normal for the place
# To prove a stall, the cases that came must be at most the last figure's share of those that should have.
_WEEKLY_DECLINE, FEWEST_MISSING, _LARGEST_SHARE_SEEN = 0.5, 15.0, 0.2
_CUT_SHORT_SHARE = 0.15  # the week before a stall belongs to it if it has under this share of the level
# No place adds more than this to its region's count, so that a capital cannot hide the villages' silence.
_LARGEST_CONTRIBUTION = 5
_LARGEST_STRAY_COUNT = 2  # a place that shows more while its region is stalled is judged alone
# Where the neighbours' fall would have taken a place under so many cases a week, its zeros are believed.
# They are doubted again when the neighbours' rise would have brought it back to the second figure.
_QUIET_UNDER, _BUSY_FROM = 1.5, 7.5
_PASSES = 2  # the second pass finds a stall that starts soon after another


def find_stalls(
    cases: Array,
    completeness: Array,
    regions: Sequence[Array] = (),
    states: Array | None = None,
    step: float = 1,
) -> Array:
    """Return a mask [places, weeks] of the counts that were given but cannot be believed.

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
    """Return each place's neighbours, without the weeks in which their whole state had stalled."""
    neighbours = Neighbours.of(cases, states)
    totals = neighbours.totals
    return replace(
        neighbours, totals=np.where(_stalls_alone(totals, np.ones_like(totals), step), np.nan, totals)
    )


def _stalls_alone(
    cases: Array, completeness: Array, step: float, neighbours: Neighbours | None = None
) -> Array:
    stalled, rows = np.zeros(cases.shape, bool), np.flatnonzero((cases >= FEWEST_MISSING / 2).any(axis=1))
    explained = np.zeros(cases.shape, bool)  # weeks of a stall in which next to no cases were expected
    for _ in range(_PASSES):
        if not len(rows):
            break
        counts, shares = cases[rows], completeness[rows]
        levels = _level_before(np.where(stalled[rows], np.nan, counts / shares))
        candidates = (levels >= FEWEST_MISSING) & (counts <= TRICKLE_SHARE * levels * shares)
        for place, start in zip(*np.nonzero(candidates), strict=True):
            row, level = rows[place], levels[place, start]
            if stalled[row, start]:
                continue
            around = neighbours.course(row, start) if neighbours else np.full(cases.shape[1] - start, np.nan)
            if length := _length(counts[place, start:], shares[place, start:], level, around, step):
                cut_short = counts[place, start - 1] < _CUT_SHORT_SHARE * level * shares[place, start - 1]
                stalled[row, start - cut_short : start + length] = True
                explained[row, start : start + length] = is_quiet(level * around[:length])
        rows = rows[stalled[rows].any(axis=1)]
    return np.asarray(stalled & ~explained)


def is_quiet(expected: Array) -> Array:
    """Mark the weeks of a stall in which so few cases are `expected` that zeros can be believed."""
    return np.asarray((np.fmin.accumulate(expected) < _QUIET_UNDER) & (expected < _BUSY_FROM))


def _level_before(cases: Array) -> Array:
    """Return the count to expect in each week, from the four before it. One odd week changes it little."""
    carried = carry_forward(cases)
    last, second, third, fourth = (shift(carried, back) for back in (1, 2, 3, 4))
    third = np.where(np.isnan(third), second, third)
    fourth = np.where(np.isnan(fourth), third, fourth)
    highest = np.maximum(np.maximum(last, second), np.maximum(third, fourth))
    lowest = np.minimum(np.minimum(last, second), np.minimum(third, fourth))
    median = (last + second + third + fourth - highest - lowest) / 2
    # The median lags behind a steep rise or fall.
    level = median.clip(np.minimum(last, second), np.maximum(last, second))
    # After a steady fall, a low last week continues the fall and is no oddity.
    continued = np.maximum(last, second**2 / third.clip(min=1))
    is_falling = (second < third) & (third < fourth)
    return np.asarray(np.where(is_falling, np.minimum(level, continued), level))


def _length(cases: Array, completeness: Array, level: float, around: Array, step: float) -> int:
    """Return the length of the stall that `cases` start with, or 0 if a fast real decline could explain them.

    `around` is the neighbours' course over the same weeks.
    """
    longest = round(_LONGEST / step)
    cases, completeness = cases[:longest], completeness[:longest]
    weeks = step * np.arange(len(cases))
    decline = np.fmin(_LIMIT_DECLINE**weeks, around[:longest])
    limit = np.maximum(TRICKLE_SHARE * level * decline * completeness, weeks < _STRAY_WEEKS)
    length = int(np.append(cases > limit, True).argmax())
    # The sum, over the weeks of each column, of a weekly count that falls by _WEEKLY_DECLINE.
    share = (
        (_WEEKLY_DECLINE ** (weeks + 1) - _WEEKLY_DECLINE ** (weeks + 1 + step))
        / (1 - _WEEKLY_DECLINE)
        / step
    )
    expected = np.cumsum(level * share * completeness * np.isfinite(cases))[:length]
    seen = np.nancumsum(cases)[:length]
    proven = (expected - seen >= FEWEST_MISSING) & (seen <= _LARGEST_SHARE_SEEN * expected)
    return length if proven.any() else 0


def silent_weeks(cases: Array) -> Array:
    """Return, for each place, the number of weeks since its last count."""
    return np.asarray(cases.shape[1] - 1 - last_known(cases)[:, -1])
