"""Estimates one vintage's eventual counts by chain ladder, smoothing, and the source's own nowcast."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arbo.data.history import Vintage
from arbo.data.panel import RECENT
from arbo.nowcast.ladder import VINTAGES_USED
from arbo.nowcast.smoother import smooth
from arbo.numerics.arrays import Array, mean

MEAN_ABSOLUTE_NORMAL = 0.8  # the mean size of a normal error, in standard deviations

# The standard deviation of the ladder's error is about ERROR_SCALE * ln(factor) ** ERROR_POWER. Both numbers
# are judgements, which `benchmarks.refit.nowcast` sets beside a fit.
ERROR_SCALE, ERROR_POWER = 0.42, 0.75

# The other numbers are judgements too.
# Smaller estimates are mostly right by being zero, which says nothing about the errors of larger ones.
FEWEST_CASES_TO_JUDGE = 3
# Zero times any factor is zero, so this many cases are added for each unit of the factor above 1.
_UNSEEN_CASES = 0.3
# The weight of the source's own nowcast has a lasting part, and a part that fades as vintages accumulate.
_LASTING_SOURCE_WEIGHT, _FADING_SOURCE_WEIGHT = 0.15, 0.6
_VINTAGES_TO_HALVE_WEIGHT = 2
# A place's own error is scaled by how far the newest weeks of its earlier vintages were off.
_JUDGED_WEEKS = 3
_JUDGED_FROM_AGE = 2  # a vintage must be this many weeks old to be judged by a later one
_LEAST_EXPECTED_ERROR = 0.02
_LARGEST_ERROR_RATIO = 5
_PRIOR_RATIOS = 9  # every place starts with this many imagined errors of the typical size


@dataclass(frozen=True)
class Estimate:
    """One vintage, corrected with what was known when it came out. Arrays are [places, RECENT]."""

    end: int  # its newest week, as a column of the panel
    log_factor: Array  # of the chain ladder
    delay_error: Array  # the standard deviation of `log_factor`
    ladder: Array  # ln(1 + cases) by the chain ladder alone
    source: Array  # ln(1 + cases) by the source's own nowcast
    mean: Array  # ln(1 + cases) after smoothing and blending
    deviation: Array  # the standard deviation of `mean`

    @property
    def is_sizeable(self) -> Array:
        """Mark the weeks with enough cases for their errors to be judged."""
        return np.asarray(self.mean >= np.log1p(FEWEST_CASES_TO_JUDGE))

    @cached_property
    def expected_error(self) -> Array:
        """The chain ladder's expected absolute error in the newest weeks; NaN where cases are too few."""
        log_factor, centre = self.log_factor[:, -_JUDGED_WEEKS:], self.mean[:, -_JUDGED_WEEKS:]
        variance = _typical_error(log_factor) ** 2 + np.expm1(log_factor) / np.exp(centre)
        expected = MEAN_ABSOLUTE_NORMAL * np.sqrt(variance) + _LEAST_EXPECTED_ERROR
        return np.where(self.is_sizeable[:, -_JUDGED_WEEKS:], expected, np.nan)

    def without(self, places: Array) -> "Estimate":
        """Blank the places in this mask, so that nothing is learned from their errors."""
        ladder, centre = (np.where(places[:, None], np.nan, values) for values in (self.ladder, self.mean))
        return replace(self, ladder=ladder, mean=centre)


def estimate_vintage(
    vintage: Vintage, factor: Array, drift: Array, earlier: list[Estimate], lagging: Array
) -> Estimate:
    """Estimate a vintage from the ladder's `factor` and from `drift`, the usual seasonal change in logs."""
    unseen = _UNSEEN_CASES * (factor - 1) * np.minimum(mean(vintage.cases), 1)[:, None]
    ladder = np.log1p(vintage.cases * factor + unseen)
    log_factor = np.log(factor)
    delay_error = _typical_error(log_factor) * _error_ratio(ladder, vintage.end, earlier)[:, None]

    source = np.where(lagging[:, None] & np.isfinite(vintage.cases), np.log1p(vintage.estimate), np.nan)
    weight = _LASTING_SOURCE_WEIGHT + _FADING_SOURCE_WEIGHT / (1 + len(earlier) / _VINTAGES_TO_HALVE_WEIGHT)
    centre, deviation = smooth(vintage.cases, 1 / factor, delay_error, drift)
    # The source's estimate is blended in last, since it is smooth already and has errors of its own.
    centre += np.where(vintage.estimate > vintage.cases, weight, 0) * np.nan_to_num(source - centre)
    return Estimate(vintage.end, log_factor, delay_error, ladder, source, centre, deviation)


def _typical_error(log_factor: Array) -> Array:
    return np.asarray(ERROR_SCALE * log_factor**ERROR_POWER)


def _error_ratio(ladder: Array, end: int, earlier: list[Estimate]) -> Array:
    """Return how large each place's past nowcast errors were, as a multiple of their expected size."""
    ratios = [np.ones((len(ladder), _PRIOR_RATIOS))]
    for past in earlier[-VINTAGES_USED:]:
        age = end - past.end
        if _JUDGED_FROM_AGE <= age < RECENT - _JUDGED_WEEKS:
            error = past.ladder[:, -_JUDGED_WEEKS:] - ladder[:, -age - _JUDGED_WEEKS : -age]
            ratios.append(np.abs(error) / past.expected_error)
    return mean(np.concatenate(ratios, axis=1).clip(max=_LARGEST_ERROR_RATIO))
