"""The chain ladder, which learns from the reporting triangle how much a count of each age will still grow."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from arbo.data.history import Vintage
from arbo.data.panel import RECENT
from arbo.numerics.arrays import Array, shift

# The default delay curve: the median share of its eventual count that a week holds, by its age in weeks, in
# InfoDengue's state exports of 2024 and 2025. It is rounded from what `benchmarks.refit.nowcast` measures.
_SHARE_BY_AGE = {0: 0.13, 1: 0.51, 2: 0.71, 3: 0.80, 4: 0.86, 8: 0.95, 12: 0.98, RECENT: 1.0}
_DEFAULT_CURVE = np.interp(np.arange(RECENT + 1), list(_SHARE_BY_AGE), list(_SHARE_BY_AGE.values()))
DEFAULT_SHARES = _DEFAULT_CURVE[RECENT - 1 :: -1]  # in the order of a vintage's weeks, oldest first

# The other numbers are judgements.
VINTAGES_USED = 16
_PRIOR_CASES = 30.0  # a place needs this many cases before its own delays outweigh its state's
_STATE_PRIOR_CASES = 100.0  # a state needs this many before its delays outweigh the panel's
_MAX_FACTOR = 60.0
_DAMPED_FROM_CASES = 100  # above this count, a week's weight grows only as the count's square root
_LONGEST_GAP = 4  # vintages that are more weeks apart are not compared
_GAP_ROUNDS = 3


@dataclass(frozen=True)
class Triangle:
    """The reporting triangle, as steps that each compare the same weeks' counts a week apart.

    Both sides are [steps, places, RECENT], oldest first. They are zero where a step says nothing of a week.
    """

    before: Array
    after: Array
    vintage: Array  # [steps]: the position of the vintage with which each step became known

    def until(self, vintage: int) -> "Triangle":
        """Return the reporting triangle as it was known when the vintage at this position came out."""
        known = slice(np.searchsorted(self.vintage, vintage, side="right"))
        return Triangle(self.before[known], self.after[known], self.vintage[known])


def default_factors(maturity: Array) -> Array:
    """Return the factors [places, RECENT] for data extracted `maturity` weeks after their newest week."""
    ages = (np.arange(RECENT)[::-1] + maturity[:, None]).clip(max=RECENT)
    return np.asarray(1 / _DEFAULT_CURVE[ages])


def reporting_triangle(vintages: Sequence[Vintage], disturbed: Array | None = None) -> Triangle:
    """Compare each vintage with the next. `disturbed` [vintages, places] marks the counts to leave out.

    Where two vintages are several weeks apart, their growth is shared among those weeks by the panel's delay
    curve. That curve is itself learned from the triangle, so the two are found in turns.
    """
    cases = np.stack([vintage.cases for vintage in vintages])
    if disturbed is not None:
        cases[disturbed] = np.nan
    gaps = np.diff([vintage.end for vintage in vintages])
    step_vintage = np.repeat(np.arange(1, len(vintages)), np.where(gaps <= _LONGEST_GAP, gaps, 0))
    before, after = np.zeros((2, len(step_vintage), *cases.shape[1:]))

    def fill_steps(gap: int, curve: Array) -> None:
        later = 1 + np.flatnonzero(gaps == gap)
        first_step = np.searchsorted(step_vintage, later)
        for week, sides in enumerate(_weekly_steps(cases[later - 1], cases[later], gap, 1 / curve[0])):
            before[first_step + week], after[first_step + week] = sides

    curve = default_factors(np.zeros(1, int))
    long_gaps = [gap for gap in range(2, _LONGEST_GAP + 1) if gap in gaps]
    for gap in [1, *long_gaps]:
        fill_steps(gap, curve)
    for _ in range(_GAP_ROUNDS if long_gaps else 0):
        total_before, total_after = (side.sum(axis=(0, 1), keepdims=True) for side in (before, after))
        whole_panel = Triangle(total_before, total_after, np.zeros(1, int))
        curve = factors(whole_panel, curve, np.ones(1, bool), np.zeros(1, int))
        for gap in long_gaps:
            fill_steps(gap, curve)
    return Triangle(before, after, step_vintage)


def _weekly_steps(earlier: Array, later: Array, gap: int, shares: Array) -> list[tuple[Array, Array]]:
    """Interpolate between two vintages `gap` weeks apart, giving a (before, after) pair for each week.

    `shares` [RECENT] says how much of each of a vintage's weeks has usually been reported.
    """
    later = shift(later, gap)
    known = np.isfinite(earlier) & np.isfinite(later)
    # A week that usually gains nothing is given a tiny gain, so that its growth is shared out evenly.
    gains = np.diff([np.nan_to_num(shift(shares, weeks), nan=1) for weeks in range(gap + 1)], axis=0) + 1e-6
    progress = np.cumsum(gains, axis=0) / gains.sum(axis=0)
    path = [earlier, *(earlier + (later - earlier) * done for done in progress[:-1]), later]
    steps = []
    for weeks, sides in enumerate(pairwise(np.where(known, counts, 0) for counts in path)):
        # Large counts say little more about delay than moderate ones. Without damping, an epidemic's
        # backlog would set the factors for months after it.
        damping = 1 / np.sqrt(1 + sides[1] / _DAMPED_FROM_CASES)
        before, after = (np.nan_to_num(shift(side * damping, -weeks)) for side in sides)
        steps.append((before, after))
    return steps


def factors(triangle: Triangle, prior: Array, lagging: Array, states: Array) -> Array:
    """Return the eventual count over the reported one, as [places, RECENT].

    A place's growth is drawn towards its state's, a state's towards the panel's, and the panel's towards the
    factors in `prior`. `states` numbers each place's state. A place that is not `lagging` gets factors of 1.
    """
    # Each place uses its own latest steps, passing over those that say nothing about it.
    informative = triangle.after[::-1].any(axis=2, keepdims=True)
    used = informative & (informative.cumsum(axis=0) <= VINTAGES_USED)
    before, after = (side[::-1].sum(axis=0, where=used) for side in (triangle.before, triangle.after))

    prior_growth = prior / np.concatenate([np.ones((len(prior), 1)), prior[:, :-1]], axis=1)
    pooled = _growth(before[lagging].sum(0), after[lagging].sum(0), prior_growth, _PRIOR_CASES)
    is_member = (states == np.arange(states.max() + 1)[:, None]) & lagging
    by_state = _growth((is_member @ before)[states], (is_member @ after)[states], pooled, _STATE_PRIOR_CASES)
    by_state = np.where(is_member.sum(axis=1)[states, None] > 1, by_state, pooled)
    by_place = _growth(before, after, by_state, _PRIOR_CASES)
    return np.where(lagging[:, None], np.cumprod(by_place, axis=1).clip(1, _MAX_FACTOR), 1.0)


def _growth(before: Array, after: Array, prior: Array, prior_cases: float) -> Array:
    """Return the ratio of `after` to `before`, shrunk towards `prior` with the weight of `prior_cases`."""
    return np.asarray((after + prior_cases) / (before + prior_cases / prior))


def as_when_younger(factor: Array, weeks: Array) -> Array:
    """Give each count the delay factor of one that is `weeks` younger, as its place stopped updating then."""
    columns = (np.arange(RECENT) + weeks[:, None]).clip(max=RECENT - 1)
    return np.take_along_axis(factor, columns, axis=1)
