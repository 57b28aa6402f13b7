"""Estimates the change in cases from week to week that the time of year usually brings."""

import numpy as np

from arbo.numerics.arrays import Array, carry_forward, centred_mean, trailing_mean
from arbo.numerics.seasonality import usual_change

# These numbers are judgements. `benchmarks.refit.nowcast` sets the first beside a fit.
SEASONAL_WEIGHT = 0.7  # this share of the usual seasonal change is expected this year
_REACH = 2  # that change is averaged over this many weeks on either side
_LEVEL_WEEKS = 8
_CASES_TO_STAND_ALONE = 20  # at this many cases a week, a place's own past weighs as much as the panel's


def seasonal_drift(cases: Array, rows: Array | slice = slice(None)) -> Array:
    """Return the expected change in ln(1 + cases) into each week, from earlier years, for these `rows`.

    A small place's own past is mostly noise, so it leans on that of all places together.
    """
    carried = carry_forward(cases)
    level = np.nan_to_num(trailing_mean(carried[rows], _LEVEL_WEEKS))
    together = _usual(np.nansum(carried, axis=0, keepdims=True)) * level / (level + 1)
    own_weight = level / (level + _CASES_TO_STAND_ALONE)
    return np.asarray(SEASONAL_WEIGHT * (own_weight * _usual(cases[rows]) + (1 - own_weight) * together))


def _usual(cases: Array) -> Array:
    return centred_mean(usual_change(np.log1p(cases), ahead=_REACH), _REACH)[:, :-_REACH]
