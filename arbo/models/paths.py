"""Joint draws over weeks from a forecast. Quantiles of single weeks do not add up to those of a total."""

from functools import cache

import numpy as np

from arbo.data.periods import Period
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZON, HORIZONS, at_scores

DRAWS = 400
# The figures on how errors are correlated are judgements.
_OWN_NOISE = 0.15  # the share of a week's error variance that is independent of the other weeks
# Months ahead, errors are about the size of a season. They stop building up, and the noise counts for less.
_MEMORY_WEEKS, _LEAST_OWN_NOISE = 30, 0.03


def normal_draws(rows: int, seed: int) -> Array:
    """[rows, DRAWS]: standard normal draws, of which the second half are the negatives of the first."""
    half = np.random.default_rng(seed).standard_normal((rows, DRAWS // 2))
    half /= np.sqrt((half**2).mean(axis=1, keepdims=True))
    return np.concatenate([half, -half], axis=1)


def draw(quantiles: Array, ceiling: Array, period: Period) -> Array:
    """Draw possible courses of cases, [places, periods, DRAWS], from a forecast's `quantiles`.

    The first period is the first of HORIZONS. Adding later periods does not change the earlier ones' draws.
    """
    logged = at_scores(np.log1p(quantiles), scores(quantiles.shape[1], period))
    return np.asarray(np.expm1(logged.clip(0, np.log1p(ceiling)[:, None, None])))


@cache
def scores(weeks: int, period: Period) -> Array:
    """[weeks, DRAWS]: standard normal draws, correlated over time as the errors of a random walk are."""
    time = (HORIZONS[0] + np.arange(weeks)).clip(min=0) + 1.0
    steps = np.diff(np.log(time), prepend=0) / 2
    distance = np.cumsum(np.where(steps > 0, steps.clip(min=period.weeks / _MEMORY_WEEKS), 0))
    own = (_OWN_NOISE * ((HORIZON + 1) / time).clip(max=1)).clip(min=_LEAST_OWN_NOISE)
    shared = np.sqrt(np.outer(1 - own, 1 - own)) * np.exp(-np.abs(np.subtract.outer(distance, distance)))
    return np.asarray(np.linalg.cholesky(shared + np.diag(own)) @ normal_draws(weeks, seed=0))


def chance(reached: Array, totals: Array) -> Array:
    """The share of draws [places, DRAWS] for which `reached` holds; NaN where `totals` are unknown."""
    return np.where(np.isfinite(totals).all(axis=-1), reached.mean(axis=-1), np.nan)
