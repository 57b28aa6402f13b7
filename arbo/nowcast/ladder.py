"""The chain ladder: by how much a week's count still grows, given its age."""

from typing import NamedTuple

import numpy as np

from arbo.data.history import Export
from arbo.data.panel import RECENT
from arbo.numerics.arrays import Array

EXPORTS_USED = 16
# Median share of the eventual count by age in weeks, in InfoDengue's state series.
_SHARE_BY_AGE = {0: 0.13, 1: 0.51, 2: 0.71, 3: 0.80, 4: 0.86, 8: 0.95, 12: 0.98, RECENT: 1.0}
_DEFAULT_SHARE = np.interp(np.arange(RECENT + 1), list(_SHARE_BY_AGE), list(_SHARE_BY_AGE.values()))
_PRIOR_CASES = 30.0  # how many cases a place needs before its own delays outweigh the panel's
_MAX_FACTOR = 60.0
_DAMPED_FROM_CASES = 100  # above this, a week weighs as the square root of its count


class Development(NamedTuple):
    """The same weeks [places, RECENT] in two successive exports; zero wherever the pair says nothing."""

    before: Array
    after: Array


def default_factors(maturity: Array) -> Array:
    """[places, RECENT], oldest week first, for data extracted `maturity` weeks after their newest week."""
    ages = (np.arange(RECENT)[::-1] + maturity[:, None]).clip(max=RECENT)
    return np.asarray(1 / _DEFAULT_SHARE[ages])


def development(earlier: Export, later: Export) -> Development:
    before, after = earlier.cases, np.roll(later.cases, 1, axis=1)
    usable = np.isfinite(before) & np.isfinite(after) & (later.end == earlier.end + 1)
    usable[:, 0] = False  # the oldest week is not in the later export
    # Large counts say little more about delay than moderate ones; without damping, an epidemic's
    # backlog would set the factors for months after it.
    damping = 1 / np.sqrt(1 + np.nan_to_num(after) / _DAMPED_FROM_CASES)
    return Development(np.where(usable, before * damping, 0), np.where(usable, after * damping, 0))


def factors(developments: list[Development], prior: Array, lagging: Array) -> Array:
    """[places, RECENT]: eventual over reported count. Places lean on the panel, and it on `prior`."""
    prior_steps = prior / np.concatenate([np.ones((len(prior), 1)), prior[:, :-1]], axis=1)
    before = sum((pair.before for pair in developments[-EXPORTS_USED:]), np.zeros_like(prior))
    after = sum((pair.after for pair in developments[-EXPORTS_USED:]), np.zeros_like(prior))
    pooled = (after[lagging].sum(0) + _PRIOR_CASES) / (before[lagging].sum(0) + _PRIOR_CASES / prior_steps)
    steps = (after + _PRIOR_CASES) / (before + _PRIOR_CASES / pooled)
    return np.where(lagging[:, None], np.cumprod(steps, axis=1).clip(1, _MAX_FACTOR), 1.0)
