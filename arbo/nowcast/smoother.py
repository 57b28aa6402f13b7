"""Weighs noisy estimates of the latest weeks against how epidemic curves usually continue.

The latest week's ladder estimate multiplies a small count by a large factor. A Gaussian prior on the
curve (a slowly turning trend around the usual seasonal change) says how far to believe it, and also
carries a place through weeks with no data at all.
"""

import numpy as np

from arbo.data.panel import RECENT
from arbo.numerics.arrays import Array, fill_gaps

# A week's change in ln(1 + cases) is a slowly turning trend plus independent noise.
_TREND_SD, _TREND_PERSISTENCE, _NOISE_SD = 0.12, 0.85, 0.11
_LEVEL_VARIANCE = 25.0  # large, so that the data alone set the curve's level
_ERROR_PERSISTENCE = 0.65  # an office that is behind with one week is behind with the next
_REWEIGHTINGS = 2  # passes that widen the error of weeks which lie far below the curve
_MISSING_VARIANCE = 1e4  # large enough for a missing week to have no say
_LEAST_VARIANCE = 1e-8  # keeps the system solvable where counts are exact

_LAG = np.abs(np.subtract.outer(np.arange(RECENT), np.arange(RECENT)))
_RUNNING_SUM = np.tril(np.ones((RECENT, RECENT)))
_CHANGE_COVARIANCE = _TREND_SD**2 * _TREND_PERSISTENCE**_LAG + _NOISE_SD**2 * np.eye(RECENT)
_CURVE_COVARIANCE = _RUNNING_SUM @ _CHANGE_COVARIANCE @ _RUNNING_SUM.T + _LEVEL_VARIANCE
_ERROR_CORRELATION = _ERROR_PERSISTENCE**_LAG


def smooth(estimate: Array, delay_error: Array, count_variance: Array, drift: Array) -> tuple[Array, Array]:
    """Posterior mean and standard deviation of ln(1 + cases). All arrays are [places, RECENT]."""
    missing = np.isnan(estimate)
    filled = np.nan_to_num(fill_gaps(estimate))
    trend = np.cumsum(drift, axis=1)
    prior_mean = trend + (filled - trend).mean(axis=1, keepdims=True)
    poisson_variance = 1 / (np.exp(filled.mean(axis=1)) + 1)
    prior = _CURVE_COVARIANCE + poisson_variance[:, None, None] * np.eye(RECENT)
    independent = np.where(missing, _MISSING_VARIANCE, count_variance + _LEAST_VARIANCE)
    error = typical_error = np.where(missing, 0, delay_error)
    for _ in range(_REWEIGHTINGS + 1):
        noise = error[:, :, None] * error[:, None, :] * _ERROR_CORRELATION
        noise += independent[:, :, None] * np.eye(RECENT)
        gain = prior @ np.linalg.inv(prior + noise)
        residual = filled - prior_mean - (gain @ (filled - prior_mean)[..., None])[..., 0]
        # Delays have a heavy tail: a week far below the curve is more likely held up than real.
        shortfall = residual.clip(max=0) / np.sqrt(typical_error**2 + independent)
        error = typical_error * np.sqrt(1 + shortfall**2)
    mean = prior_mean + (gain @ (filled - prior_mean)[..., None])[..., 0]
    variance = np.diagonal(prior - gain @ prior, axis1=1, axis2=2)
    return mean, np.sqrt(variance.clip(min=0))
