"""Shifts and widens the present estimate by what the estimates of earlier vintages got wrong.

For each age of week, a median regression pooled over places predicts the estimate's error from the ways
in which other evidence disagrees with it. What the regression leaves unexplained sets the width.
"""

import numpy as np

from arbo.data.panel import RECENT
from arbo.nowcast.estimate import MEAN_ABSOLUTE_NORMAL, Estimate
from arbo.numerics.arrays import Array, mean, tail
from arbo.numerics.regression import median_regression

# These numbers are judgements. The regression itself is fitted afresh in every nowcast.
_CORRECTED_AGES = 8
_JUDGED_FROM_AGE = 4  # younger weeks are too uncertain to say how an earlier estimate did
_TRAINING_PLACES = 300  # the regression learns from the places with most cases in the last _RANKING_WEEKS
_RANKING_WEEKS = 52
_LEAST_DEVIATION = 0.005  # a week that was thought settled says nothing about delay
_PENALTY = 15.0
_VINTAGES_TO_TRUST = 8
_LARGEST_SHIFT = 1  # in logs
_LARGEST_ERROR_RATIO = 6
# Imagined errors, somewhat larger than claimed, keep a short record from narrowing the intervals much.
_PRIOR_ERRORS, _PRIOR_ERROR_RATIO = 20, 1.3

_INTERCEPT = 0.3  # about the size of the other features, so that the penalty treats all alike
_LARGEST_FEATURE = 2
# Features are scaled by the estimate's deviation over the typical one: a sure estimate is hardly moved.
_TYPICAL_DEVIATION, _LARGEST_DEVIATION = 0.3, 0.6


def calibrate(estimates: list[Estimate], cases: Array, lagging: Array) -> tuple[Array, Array]:
    """Return the corrected mean and standard deviation [places, RECENT] of the last of `estimates`.

    `cases` [places, weeks] are the counts as they stand, without stalled weeks.
    """
    present = estimates[-1]
    centre, deviation = present.mean.copy(), present.deviation.copy()
    if not lagging.any():
        return centre, deviation
    outcome = np.log1p(cases)
    outcome[:, -RECENT:] = present.ladder[:, -outcome.shape[1] :]
    outcome[:, -_JUDGED_FROM_AGE:] = np.nan
    burden = np.where(lagging, np.nansum(cases[:, -_RANKING_WEEKS:], axis=1), 0)
    training = np.argsort(-burden)[: min(lagging.sum(), _TRAINING_PLACES)]

    # [vintages, training places, RECENT]
    errors = np.stack([_errors(one, outcome)[training] for one in estimates])
    deviations = np.stack([one.deviation[training] for one in estimates])
    sizeable = np.stack([one.is_sizeable[training] for one in estimates])
    evidence = [_evidence(*pair) for pair in zip(estimates, [None, *estimates], strict=False)]
    past_evidence = np.stack([one[training] for one in evidence])
    gaps = np.stack([(one.source - one.mean)[training] for one in estimates])
    for column in range(RECENT - _CORRECTED_AGES, RECENT):
        error, claimed = errors[..., column], deviations[..., column]
        judged = np.isfinite(error) & (claimed > _LEAST_DEVIATION)
        error, claimed = error[judged], claimed[judged]
        past_features = _features(past_evidence[judged], gaps[..., column][judged], claimed)
        gap = present.source[:, column] - present.mean[:, column]
        features = _features(evidence[-1], gap, present.deviation[:, column])

        # The places of one vintage share its faults, so it takes several vintages to show a habit.
        trust = min(1, judged.any(axis=1).sum() / _VINTAGES_TO_TRUST) ** 2
        coefficients = trust * median_regression(past_features, error, penalty=_PENALTY)
        shift = (features @ coefficients).clip(-_LARGEST_SHIFT, _LARGEST_SHIFT)
        centre[:, column] += np.where(np.isfinite(present.ladder[:, column]), shift, 0)
        unexplained = np.abs(error - past_features @ coefficients)
        ratios = (unexplained / (MEAN_ABSOLUTE_NORMAL * claimed)).clip(max=_LARGEST_ERROR_RATIO)
        ratios = ratios[sizeable[..., column][judged]]
        widening = (ratios.sum() + _PRIOR_ERRORS * _PRIOR_ERROR_RATIO) / (len(ratios) + _PRIOR_ERRORS)
        deviation[:, column] *= widening
    return centre, deviation


def _errors(estimate: Estimate, outcome: Array) -> Array:
    """Return the errors [places, RECENT]. A week without a count says nothing about delay, and gives NaN."""
    errors = tail(outcome[:, : estimate.end + 1], RECENT) - estimate.mean
    return np.where(np.isfinite(estimate.ladder), errors, np.nan)


def _evidence(estimate: Estimate, previous: Estimate | None) -> Array:
    """Return the predictors of the nowcast's error that are the same for all recent weeks of a place."""
    smoothed = estimate.mean
    places = len(smoothed)
    residual = estimate.ladder - smoothed
    revision = np.zeros_like(smoothed)  # since the vintage of the week before
    if previous and previous.end == estimate.end - 1:
        revision[:, :-1] = smoothed[:, :-1] - previous.mean[:, 1:]
    features = {
        "residual_at_age_2": residual[:, -3],
        "residual_at_age_1": residual[:, -2],
        "residual_at_age_0": residual[:, -1],
        "growth_from_age_2_to_0": smoothed[:, -1] - smoothed[:, -3],
        "growth_from_age_6_to_2": smoothed[:, -3] - smoothed[:, -7],
        "revision_at_age_1": revision[:, -2],
        "revision_at_ages_2_to_4": revision[:, -5:-2].mean(axis=1),
        "panel_revision_at_ages_1_to_3": np.full(places, mean(revision[:, -4:-1].ravel())),
        "panel_residual_at_age_0": np.full(places, mean(residual[:, -1])),
        "intercept": np.full(places, _INTERCEPT),
    }
    return np.column_stack(list(features.values()))


def _features(evidence: Array, gap_to_source: Array, deviation: Array) -> Array:
    """Add the gap to the source's own nowcast to the features, clip them, and scale them by `deviation`."""
    features = np.nan_to_num(np.column_stack([evidence, gap_to_source]))
    bounded = features.clip(-_LARGEST_FEATURE, _LARGEST_FEATURE)
    return np.asarray(bounded * deviation.clip(max=_LARGEST_DEVIATION)[:, None] / _TYPICAL_DEVIATION)
