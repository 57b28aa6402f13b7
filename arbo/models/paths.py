"""Joint draws over weeks from a forecast. Quantiles of single weeks do not add up to those of a total."""

import numpy as np

from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZONS, at_scores

DRAWS = 400
_OWN_NOISE = 0.15  # the share of a week's error variance that is independent of the other weeks


def normal_draws(rows: int, seed: int) -> Array:
    """[rows, DRAWS], standard normal, in mirrored pairs. Every place gets the same draws."""
    half = np.random.default_rng(seed).standard_normal((rows, DRAWS // 2))
    half /= np.sqrt((half**2).mean(axis=1, keepdims=True))
    return np.concatenate([half, -half], axis=1)


def draw(quantiles: Array, ceiling: Array) -> Array:
    """[places, HORIZONS, DRAWS] in cases. Errors build up over the weeks like a random walk's."""
    time = HORIZONS.clip(min=0) + 1.0
    shared = np.sqrt(np.minimum.outer(time, time) / np.maximum.outer(time, time))
    correlation = (1 - _OWN_NOISE) * shared + _OWN_NOISE * np.eye(len(time))
    scores = np.linalg.cholesky(correlation) @ normal_draws(len(time), seed=0)
    return np.asarray(
        np.expm1(at_scores(np.log1p(quantiles), scores).clip(0, np.log1p(ceiling)[:, None, None]))
    )


def chance(reached: Array, totals: Array) -> Array:
    """The share of draws [places, DRAWS] for which `reached` holds; NaN where `totals` are unknown."""
    return np.where(np.isfinite(totals).all(axis=-1), reached.mean(axis=-1), np.nan)
