"""The effective reproduction number of Cori et al. (2013)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaincc, gammaincinv

from arbo.numerics.arrays import Array, shift
from arbo.settings import Rates

WINDOW = 3
FEWEST_CASES = 11  # under this the prior, whose mean is 5, shows through
# Mosquitoes do not spread a virus faster than this. Higher estimates come from reporting, or imported cases.
HIGHEST_RT, HIGHEST_R0 = 10, 20
_PRIOR_SHAPE, _PRIOR_SCALE = 1.0, 5.0
_INTERVAL_LEVELS = 0.025, 0.975
_GENERATION_TAIL = 4  # standard deviations beyond the mean, after which no secondary case is counted


@dataclass(frozen=True)
class Rt:
    """Estimates of Rt. Each array has the shape of the cases, and is NaN where there is no estimate."""

    mean: Array
    low: Array
    high: Array
    above_one: Array  # the probability that Rt is above 1


def generation_weights(rates: Rates) -> Array:
    """The share of secondary cases one, two, ... weeks later, from a gamma distribution."""
    shape = (rates.generation_weeks / rates.generation_sd) ** 2
    longest = int(np.ceil(rates.generation_weeks + _GENERATION_TAIL * rates.generation_sd))
    # Each interval is rounded to whole weeks, and to at least one.
    upper_edges = np.arange(1, longest + 1) + 0.5
    weights = np.diff(gammainc(shape, upper_edges * shape / rates.generation_weeks), prepend=0)
    return np.asarray(weights / weights.sum())


def estimate(cases: Array, rates: Rates, count_error: Array | None = None) -> Rt:
    """Rt over the three weeks up to each week.

    `count_error` is the standard deviation of each week's log count, where that is a nowcast.
    """

    def over_window(values: Array) -> Array:
        return np.sum([shift(values, lag) for lag in range(WINDOW)], axis=0)  # type: ignore[no-any-return]

    by_lag = [weight * shift(cases, lag) for lag, weight in enumerate(generation_weights(rates), 1)]
    infectiousness = over_window(np.sum(by_lag, axis=0))
    total = over_window(cases)
    total = np.where((total >= FEWEST_CASES) & (infectiousness >= 1), total, np.nan)
    shape = _PRIOR_SHAPE + total
    mean = shape / (1 / _PRIOR_SCALE + infectiousness)
    if count_error is not None:
        # The same mean, with the variance of the uncertain counts added to the posterior's.
        shape = 1 / (1 / shape + (over_window(cases * count_error) / total) ** 2)
    low, high = (gammaincinv(shape, level) * mean / shape for level in _INTERVAL_LEVELS)
    return Rt(mean, low, high, gammaincc(shape, shape / mean))
