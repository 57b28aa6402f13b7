"""Computes `p_epidemic`, the probability of an epidemic week among the next eight."""

import numpy as np

from arbo.data.periods import Period
from arbo.numerics.arrays import Array
from arbo.outbreak.classifier import LearnedOdds
from arbo.outbreak.events import highest_ahead

# Where the latest counts are estimates, the log odds are multiplied by the slope and then shifted. Both
# are rounded from a fit to two states with simulated delays. On a sample of those states' towns,
# `benchmarks.refit.probability` confirms the slope (0.80 before October 2022, and 0.87 after) but not the
# shift (+0.19 and +0.07, each within about 0.3). So the shift is a judgement, which lowers the probabilities.
ESTIMATED_SLOPE, ESTIMATED_SHIFT = 0.85, -0.4


def epidemic_probability(
    paths: Array, thresholds: Array, learned: LearnedOdds | None, is_estimated: Array, period: Period
) -> Array:
    """Return each place's probability, from a weighted mean of two log odds.

    One is the classifier's, in `learned`. The other is that of the share of forecast `paths`
    [places, horizons, draws] that reach the place's threshold. `is_estimated` marks the places whose latest
    count is a nowcast.
    """
    reached = highest_ahead(paths.round().swapaxes(1, 2), period)
    hits, draws = (reached >= thresholds[:, None]).sum(axis=1), reached.shape[1]
    # Half a draw on each side keeps the odds finite.
    log_odds = np.where(np.isnan(reached).any(axis=1), np.nan, np.log((hits + 0.5) / (draws - hits + 0.5)))
    if learned:
        log_odds += learned.weight * np.nan_to_num(learned.log_odds - log_odds)
    log_odds = np.where(is_estimated, ESTIMATED_SLOPE * log_odds + ESTIMATED_SHIFT, log_odds)
    return np.asarray(1 / (1 + np.exp(-log_odds)))
