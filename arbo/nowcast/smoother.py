"""Weighs noisy estimates of the latest weeks against how epidemic curves usually continue.

The latest week's ladder estimate multiplies a small count by a large factor. A Gaussian prior on the
curve (a slowly turning trend around the usual seasonal change) says how far to believe it, and also
carries a place through weeks with no data at all.
"""

import numpy as np

from arbo.data.panel import RECENT
from arbo.numerics.arrays import Array, fill_gaps

_LAG = np.abs(np.subtract.outer(np.arange(RECENT), np.arange(RECENT)))
_SUM = np.tril(np.ones((RECENT, RECENT)))
_CHANGES = 0.12**2 * 0.85**_LAG + 0.11**2 * np.eye(RECENT)
_CURVE = _SUM @ _CHANGES @ _SUM.T + 25.0
_ERROR_CORRELATION = 0.65**_LAG  # an office that is behind with one week is behind with the next
_UNKNOWN = 1e4


def smooth(estimate: Array, delay_error: Array, count_variance: Array, drift: Array) -> tuple[Array, Array]:
    """Posterior mean and standard deviation of ln(1 + cases). All arrays are [places, RECENT]."""
    missing = np.isnan(estimate)
    filled = np.nan_to_num(fill_gaps(estimate))
    trend = np.cumsum(drift, axis=1)
    prior_mean = trend + (filled - trend).mean(axis=1, keepdims=True)
    chance = 1 / (np.exp(filled.mean(axis=1)) + 1)
    prior = _CURVE + chance[:, None, None] * np.eye(RECENT)
    error = np.where(missing, 0, delay_error)
    noise = error[:, :, None] * error[:, None, :] * _ERROR_CORRELATION
    noise += np.where(missing, _UNKNOWN, count_variance + 1e-8)[:, :, None] * np.eye(RECENT)
    gain = np.linalg.solve(prior + noise, prior).transpose(0, 2, 1)
    mean = prior_mean + (gain @ (filled - prior_mean)[..., None])[..., 0]
    variance = np.diagonal(prior - gain @ prior, axis1=1, axis2=2)
    return mean, np.sqrt(variance.clip(min=0))
