"""The chain ladder: by how much a week's count still grows, given its age."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from arbo.data.history import Export
from arbo.data.panel import RECENT
from arbo.numerics.arrays import Array, shift

EXPORTS_USED = 16
# Median share of the eventual count by age in weeks, in InfoDengue's state series.
_SHARE_BY_AGE = {0: 0.13, 1: 0.51, 2: 0.71, 3: 0.80, 4: 0.86, 8: 0.95, 12: 0.98, RECENT: 1.0}
DEFAULT_SHARE = np.interp(np.arange(RECENT + 1), list(_SHARE_BY_AGE), list(_SHARE_BY_AGE.values()))
_PRIOR_CASES = 30.0  # how many cases a place needs before its own delays outweigh its state's
_STATE_PRIOR_CASES = 100.0  # the same for a state
_MAX_FACTOR = 60.0
_DAMPED_FROM_CASES = 100  # above this, a week weighs as the square root of its count
_LONGEST_GAP = 4  # weeks between exports that can still be compared
_GAP_ROUNDS = 4


class Development(NamedTuple):
    """The same weeks [places, RECENT] in two exports a week apart; zero wherever the pair says nothing."""

    before: Array
    after: Array


def default_factors(maturity: Array) -> Array:
    """[places, RECENT], oldest week first, for data extracted `maturity` weeks after their newest week."""
    ages = (np.arange(RECENT)[::-1] + maturity[:, None]).clip(max=RECENT)
    return np.asarray(1 / DEFAULT_SHARE[ages])


def aligned(values: Array, weeks: int) -> Array:
    """An export's [..., RECENT] in the columns of one that is `weeks` older; NaN beyond its own."""
    return shift(values, weeks)


def developments(exports: Sequence[Export], disturbed: Sequence[Array] = ()) -> list[list[Development]]:
    """For each export but the first, its development from the one before: one for each week between them.

    Growth over several weeks is shared among them by the panel's delay curve, which is found by iteration.
    `disturbed` marks, for each export, the places whose counts in it say nothing about the usual delay.
    """
    disturbed = disturbed or [np.zeros(len(export.cases), bool) for export in exports]
    pairs = list(zip(pairwise(exports), pairwise(disturbed), strict=True))
    has_gaps = any(1 < later.end - earlier.end <= _LONGEST_GAP for earlier, later in pairwise(exports))
    curve = default_factors(np.zeros(1, int))
    found: list[list[Development]] = []
    for _ in range(_GAP_ROUNDS if has_gaps else 1):
        found = [_weekly_steps(*pair, ~(first | second), 1 / curve[0]) for pair, (first, second) in pairs]
        if has_gaps:
            before, after = np.sum([step for steps in found for step in steps], axis=(0, 2))[:, None]
            curve = factors([Development(before, after)], curve, np.ones(1, bool), np.zeros(1, int))
    return found


def _weekly_steps(earlier: Export, later: Export, usable: Array, shares: Array) -> list[Development]:
    """`shares` are those usually reported, in the columns of an export."""
    gap = later.end - earlier.end
    if gap > _LONGEST_GAP:
        return []
    first, last = earlier.cases, aligned(later.cases, gap)
    known = np.isfinite(first) & np.isfinite(last) & usable[:, None]
    # What each of the earlier export's weeks usually gains in each week; never nothing, to share out evenly.
    gains = np.diff([np.nan_to_num(aligned(shares, weeks), nan=1) for weeks in range(gap + 1)], axis=0) + 1e-6
    progress = np.cumsum(gains, axis=0) / gains.sum(axis=0)
    path = [first, *(first + (last - first) * done for done in progress[:-1]), last]
    steps = []
    for weeks, (before, after) in enumerate(pairwise(path)):
        # Large counts say little more about delay than moderate ones; without damping, an epidemic's
        # backlog would set the factors for months after it.
        damping = 1 / np.sqrt(1 + np.nan_to_num(after) / _DAMPED_FROM_CASES)
        sides = (np.where(known, side * damping, 0) for side in (before, after))
        steps.append(Development(*(np.nan_to_num(aligned(side, -weeks)) for side in sides)))
    return steps


def factors(developments: Sequence[Development], prior: Array, lagging: Array, states: Array) -> Array:
    """[places, RECENT]: eventual over reported count.

    A place leans on its state, the state on the panel, and the panel on `prior`. `states` are numbers.
    """
    prior_steps = prior / np.concatenate([np.ones((len(prior), 1)), prior[:, :-1]], axis=1)
    before, after, used = np.zeros_like(prior), np.zeros_like(prior), np.zeros((len(prior), 1))
    for pair in reversed(developments):
        # A place's latest exports count, passing over those that say nothing.
        counts = (used < EXPORTS_USED) & pair.after.any(axis=1, keepdims=True)
        before, after, used = before + counts * pair.before, after + counts * pair.after, used + counts
        if (used >= EXPORTS_USED).all():
            break
    pooled = (after[lagging].sum(0) + _PRIOR_CASES) / (before[lagging].sum(0) + _PRIOR_CASES / prior_steps)
    is_member = (states == np.arange(states.max() + 1)[:, None]) & lagging
    state_before, state_after = ((is_member @ side)[states] for side in (before, after))
    by_state = (state_after + _STATE_PRIOR_CASES) / (state_before + _STATE_PRIOR_CASES / pooled)
    by_state = np.where(is_member.sum(axis=1)[states, None] > 1, by_state, pooled)
    steps = (after + _PRIOR_CASES) / (before + _PRIOR_CASES / by_state)
    return np.where(lagging[:, None], np.cumprod(steps, axis=1).clip(1, _MAX_FACTOR), 1.0)


def as_when_younger(factor: Array, weeks: Array) -> Array:
    """The factors for counts that have stood still for each place's last `weeks`, so are less complete."""
    columns = (np.arange(RECENT) + weeks[:, None]).clip(max=RECENT - 1)
    return np.take_along_axis(factor, columns, axis=1)
