"""`p_epidemic`: the probability of an epidemic week among the next eight."""

import numpy as np

from arbo.data.periods import WEEKLY, Period
from arbo.numerics.arrays import Array
from arbo.outbreak.classifier import LearnedOdds
from arbo.outbreak.events import highest_ahead

# From estimated counts both odds come out too sure and too high. Fitted on two states with simulated delays.
_ESTIMATED_SLOPE, _ESTIMATED_SHIFT = 0.85, -0.4


def epidemic_probability(
    paths: Array,
    thresholds: Array,
    learned: LearnedOdds | None,
    is_estimated: Array | bool = False,
    period: Period = WEEKLY,
) -> Array:
    """A weighted mean of two log odds: the classifier's, and that of `paths` [places, HORIZONS, draws]."""
    reached = highest_ahead(paths.round().swapaxes(1, 2), period)
    hits, draws = (reached >= thresholds[:, None]).sum(axis=1), reached.shape[1]
    # Half a draw on each side keeps the odds finite.
    log_odds = np.where(np.isnan(reached).any(axis=1), np.nan, np.log((hits + 0.5) / (draws - hits + 0.5)))
    if learned:
        log_odds += learned.weight * np.nan_to_num(learned.log_odds - log_odds)
    log_odds = np.where(is_estimated, _ESTIMATED_SLOPE * log_odds + _ESTIMATED_SHIFT, log_odds)
    return np.asarray(1 / (1 + np.exp(-log_odds)))
