"""Joint draws over weeks from a forecast. Quantiles of single weeks do not add up to those of a total."""

from functools import cache

import numpy as np

from arbo.data.periods import Period
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZON, HORIZONS, at_scores

DRAWS = 400
_OWN_NOISE = 0.15  # the share of a week's error variance that is independent of the other weeks
# Months ahead, errors are about the size of a season. They stop building up, and the noise counts for less.
_MEMORY_WEEKS, _LEAST_OWN_NOISE = 30, 0.03


def normal_draws(rows: int, seed: int) -> Array:
    """[rows, DRAWS], standard normal, in mirrored pairs. Every place gets the same draws."""
    half = np.random.default_rng(seed).standard_normal((rows, DRAWS // 2))
    half /= np.sqrt((half**2).mean(axis=1, keepdims=True))
    return np.concatenate([half, -half], axis=1)


def draw(quantiles: Array, ceiling: Array, period: Period) -> Array:
    """[places, weeks, DRAWS] in cases. The weeks are HORIZONS, and any after them that `quantiles` hold.

    More weeks leave the draws of the earlier ones as they were.
    """
    logged = at_scores(np.log1p(quantiles), scores(quantiles.shape[1], period))
    return np.asarray(np.expm1(logged.clip(0, np.log1p(ceiling)[:, None, None])))


@cache
def scores(weeks: int, period: Period) -> Array:
    """[weeks, DRAWS], standard normal, from the first of HORIZONS. Errors build up like a random walk's."""
    time = (HORIZONS[0] + np.arange(weeks)).clip(min=0) + 1.0
    steps = np.diff(np.log(time), prepend=0) / 2
    distance = np.cumsum(np.where(steps > 0, steps.clip(min=period.weeks / _MEMORY_WEEKS), 0))
    own = (_OWN_NOISE * ((HORIZON + 1) / time).clip(max=1)).clip(min=_LEAST_OWN_NOISE)
    shared = np.sqrt(np.outer(1 - own, 1 - own)) * np.exp(-np.abs(np.subtract.outer(distance, distance)))
    return np.asarray(np.linalg.cholesky(shared + np.diag(own)) @ normal_draws(weeks, seed=0))


def chance(reached: Array, totals: Array) -> Array:
    """The share of draws [places, DRAWS] for which `reached` holds; NaN where `totals` are unknown."""
    return np.where(np.isfinite(totals).all(axis=-1), reached.mean(axis=-1), np.nan)
