"""The shape of every forecast: 23 quantiles for each horizon."""

from statistics import NormalDist

import numpy as np

from arbo.numerics.arrays import Array

LEVELS = np.array([0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99])
NORMAL_SCORES = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
MEDIAN = len(LEVELS) // 2  # its position among the levels
HORIZON = 8  # weeks forecast after the reference week
NOWCAST_WEEKS = 4  # weeks estimated up to and including it
HORIZONS = np.arange(1 - NOWCAST_WEEKS, HORIZON + 1)


def interval(quantiles: Array, width: float) -> tuple[Array, Array]:
    """The ends of the central interval that holds the share `width`, such as 0.95."""
    low = int(np.abs(LEVELS - (1 - width) / 2).argmin())
    return quantiles[..., low], quantiles[..., -1 - low]


def widen(logged: Array, deviation: Array) -> Array:
    """Add an independent normal error to quantiles on the log scale."""
    centre = logged[..., MEDIAN, None]
    spread = np.hypot(logged - centre, deviation[..., None] * NORMAL_SCORES)
    return np.asarray(centre + np.sign(NORMAL_SCORES) * spread)


def to_cases(logged: Array, ceiling: Array) -> Array:
    """Turn quantiles of ln(1 + cases), [places, horizons, levels], into sorted counts up to `ceiling`."""
    return np.asarray(np.expm1(np.sort(logged, axis=-1).clip(0, np.log1p(ceiling)[:, None, None])))


def at_scores(logged: Array, scores: Array) -> Array:
    """Read quantile functions [..., horizons, levels] at normal scores [horizons, draws].

    Between levels the function is linear in the normal score, and it continues so in the tails.
    """
    below = (np.searchsorted(NORMAL_SCORES, scores) - 1).clip(0, len(LEVELS) - 2)
    share = (scores - NORMAL_SCORES[below]) / np.diff(NORMAL_SCORES)[below]
    horizons = np.arange(len(scores))[:, None]
    low, high = logged[..., horizons, below], logged[..., horizons, below + 1]
    return np.asarray(low + (high - low) * share)
