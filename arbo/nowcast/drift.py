"""The change from week to week that the time of year usually brings."""

import numpy as np

from arbo.numerics.arrays import Array, carry_forward, centred_mean, trailing_mean
from arbo.numerics.seasonality import usual_change

_WEIGHT = 0.7  # the share of the usual seasonal change that is expected this year
_REACH = 2  # weeks on either side over which that change is averaged
_LEVEL_WEEKS = 8
_CASES_TO_STAND_ALONE = 20  # a week: at this level a place's own past weighs as much as the panel's


def seasonal_drift(cases: Array) -> Array:
    """[places, weeks]: the expected change in ln(1 + cases) into each week, from earlier years alone.

    A small place's own past is mostly noise, so it leans on that of all places together.
    """
    standing = carry_forward(cases)
    level = np.nan_to_num(trailing_mean(standing, _LEVEL_WEEKS))
    together = _usual(np.nansum(standing, axis=0, keepdims=True)) * level / (level + 1)
    own_weight = level / (level + _CASES_TO_STAND_ALONE)
    return np.asarray(_WEIGHT * (own_weight * _usual(cases) + (1 - own_weight) * together))


def _usual(cases: Array) -> Array:
    return centred_mean(usual_change(np.log1p(cases), ahead=_REACH), _REACH)[:, :-_REACH]
