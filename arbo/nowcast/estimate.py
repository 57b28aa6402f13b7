"""The eventual counts behind one export: chain ladder, smoothing, then the source's own nowcast."""

from dataclasses import dataclass, replace

import numpy as np

from arbo.data.history import Export
from arbo.data.panel import RECENT
from arbo.nowcast.ladder import EXPORTS_USED
from arbo.nowcast.smoother import smooth
from arbo.numerics.arrays import Array, mean, tail

MEAN_ABSOLUTE_NORMAL = 0.8  # the mean size of a normal error, in standard deviations
# Smaller estimates are mostly right by being zero, which says nothing about the errors of larger ones.
FEWEST_CASES_TO_JUDGE = 3

# Zero times any factor is zero, so this many cases are added for each unit of the factor above 1.
_UNSEEN_CASES = 0.3
# The weight of the source's own nowcast: a lasting part, and one that fades as delays are seen here.
_LASTING_SOURCE_WEIGHT, _FADING_SOURCE_WEIGHT = 0.15, 0.6
_EXPORTS_TO_HALVE_WEIGHT = 2
# The ladder's standard deviation is about _ERROR_SCALE * ln(factor) ** _ERROR_POWER.
_ERROR_SCALE, _ERROR_POWER = 0.42, 0.75
# A place's record: how far the newest weeks of its earlier exports were off, over the typical error.
_RECORD_WEEKS = 3
_RECORD_FROM_AGE = 2  # weeks until an export can be compared with a later one
_LEAST_EXPECTED_ERROR = 0.02
_LARGEST_ERROR_RATIO = 5
_PRIOR_RATIOS = 9  # every record starts with this many errors of the typical size


@dataclass(frozen=True)
class Estimate:
    """One export, corrected with what was known when it came out. Arrays are [places, RECENT]."""

    end: int  # its newest week, as a column of the panel
    log_factor: Array  # of the chain ladder
    delay_error: Array  # the standard deviation of `log_factor`
    ladder: Array  # ln(1 + cases) by the chain ladder alone
    source: Array  # ln(1 + cases) by the source's own nowcast
    mean: Array  # ln(1 + cases) after smoothing and blending
    deviation: Array  # the standard deviation of `mean`

    def without(self, places: Array) -> "Estimate":
        """With the places of this mask blanked, so that nothing is learned from their errors."""
        ladder, centre = (np.where(places[:, None], np.nan, values) for values in (self.ladder, self.mean))
        return replace(self, ladder=ladder, mean=centre)


def estimate_export(
    export: Export, factor: Array, drift: Array, earlier: list[Estimate], lagging: Array
) -> Estimate:
    """`factor` is the chain ladder's, and `drift` the usual seasonal change into each week, in logs."""
    unseen = _UNSEEN_CASES * (factor - 1) * np.minimum(mean(export.cases), 1)[:, None]
    ladder = np.log1p(export.cases * factor + unseen)
    log_factor = np.log(factor)
    delay_error = _typical_error(log_factor) * _error_ratio(ladder, export.end, earlier)[:, None]

    source = np.where(lagging[:, None] & np.isfinite(export.cases), np.log1p(export.estimate), np.nan)
    weight = _LASTING_SOURCE_WEIGHT + _FADING_SOURCE_WEIGHT / (1 + len(earlier) / _EXPORTS_TO_HALVE_WEIGHT)
    centre, deviation = smooth(export.cases, 1 / factor, delay_error, drift)
    # After smoothing: the source's estimate is smooth already, and does not share the ladder's errors.
    centre += np.where(export.estimate > export.cases, weight, 0) * np.nan_to_num(source - centre)
    return Estimate(export.end, log_factor, delay_error, ladder, source, centre, deviation)


def _typical_error(log_factor: Array) -> Array:
    return np.asarray(_ERROR_SCALE * log_factor**_ERROR_POWER)


def _error_ratio(ladder: Array, end: int, earlier: list[Estimate]) -> Array:
    """[places]: the ladder's past errors over the typical ones, judged by its estimate at week `end`."""
    ratios = [np.ones((len(ladder), _PRIOR_RATIOS))]
    for past in earlier[-EXPORTS_USED:]:
        age = end - past.end
        if _RECORD_FROM_AGE <= age < RECENT - _RECORD_WEEKS:
            error = past.ladder[:, -_RECORD_WEEKS:] - tail(ladder[:, :-age], _RECORD_WEEKS)
            typical = _typical_error(past.log_factor[:, -_RECORD_WEEKS:])
            chance = np.expm1(past.log_factor[:, -_RECORD_WEEKS:]) / np.exp(past.mean[:, -_RECORD_WEEKS:])
            expected = MEAN_ABSOLUTE_NORMAL * np.sqrt(typical**2 + chance) + _LEAST_EXPECTED_ERROR
            sizeable = past.mean[:, -_RECORD_WEEKS:] >= np.log1p(FEWEST_CASES_TO_JUDGE)
            ratios.append(np.where(sizeable, np.abs(error) / expected, np.nan).clip(max=_LARGEST_ERROR_RATIO))
    return mean(np.concatenate(ratios, axis=1))
