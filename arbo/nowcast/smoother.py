"""Weighs what has been reported of the latest weeks against how epidemic curves usually continue.

A week's reported count is Poisson, around its rate times the share that has come in. A Gaussian prior on
the log rate (a slowly turning trend around the usual seasonal change) says how far to believe a small count,
and also carries a place through weeks with no data at all. The posterior is Laplace's approximation.
"""

import numpy as np

from arbo.data.panel import RECENT
from arbo.numerics.arrays import Array, fill_gaps, mean

# A week's change in the log rate is a slowly turning trend plus independent noise. These four numbers are
# judgements, which `benchmarks.refit.nowcast` sets beside a fit.
TREND_SD, TREND_PERSISTENCE, NOISE_SD = 0.12, 0.85, 0.11
ERROR_PERSISTENCE = 0.65  # an office that is behind with one week is behind with the next
# The other numbers are judgements too.
# Where cases are few they come in clusters, and outbreaks start and end abruptly. At one case a week, the
# curve's variance grows by so many times its own, and each week has this variance of its own.
_SMALL_PLACE_VOLATILITY, _CLUSTER_VARIANCE = 4, 0.5
_LEVEL_VARIANCE = 25.0  # large, so that the data alone set the curve's level
_NEWTON_STEPS, _LONGEST_STEP = 3, 2
_MISSING_VARIANCE = 1e4  # large enough for a missing week to have no say
_PLACES_AT_ONCE = 256  # more would not stay in the processor's cache
_QUIET_RATE = 0.02  # weekly cases in a place that has had none

_LAG = np.abs(np.subtract.outer(np.arange(RECENT), np.arange(RECENT)))
_RUNNING_SUM = np.tril(np.ones((RECENT, RECENT)))
_CHANGE_COVARIANCE = TREND_SD**2 * TREND_PERSISTENCE**_LAG + NOISE_SD**2 * np.eye(RECENT)
_CURVE_COVARIANCE = _RUNNING_SUM @ _CHANGE_COVARIANCE @ _RUNNING_SUM.T
_ERROR_CORRELATION = ERROR_PERSISTENCE**_LAG
_DIAGONAL = np.s_[:, np.arange(RECENT), np.arange(RECENT)]


def smooth(reported: Array, share: Array, delay_error: Array, drift: Array) -> tuple[Array, Array]:
    """Return the median and standard deviation of the eventual ln(1 + cases). Arrays are [places, RECENT].

    `share` is what has usually been reported by now, `delay_error` the standard deviation of its log, and
    `drift` the usual change into each week. A missing count is NaN.
    """
    counts = np.nan_to_num(reported)
    unreported = _QUIET_RATE * (1 - np.where(np.isnan(reported), 0, share))
    variance = np.zeros(counts.shape)
    # A place without cases has no curve to fit, and one whose counts are all complete needs none.
    active = np.flatnonzero(counts.any(axis=1) & unreported.any(axis=1))
    for start in range(0, len(active), _PLACES_AT_ONCE):
        rows = active[start : start + _PLACES_AT_ONCE]
        unreported[rows], variance[rows] = _unreported(
            reported[rows], share[rows], delay_error[rows], drift[rows]
        )
    eventual = counts + unreported
    # The cases still to come are themselves a Poisson count.
    return np.log1p(eventual), np.sqrt(variance + unreported) / (eventual + 1)


def _unreported(reported: Array, share: Array, delay_error: Array, drift: Array) -> tuple[Array, Array]:
    """Return the expected number of cases still to be reported, and the variance of that expectation."""
    missing, counts = np.isnan(reported), fill_gaps(reported / share) * share
    level = mean(reported / share)[:, None]
    trend = np.cumsum(drift, axis=1)
    prior_mean = np.log(level) + trend - trend.mean(axis=1, keepdims=True)
    smallness = 2 / (1 + level)
    prior = (1 + _SMALL_PLACE_VOLATILITY * smallness[..., None]) * _CURVE_COVARIANCE + _LEVEL_VARIANCE
    prior[_DIAGONAL] += _CLUSTER_VARIANCE * smallness

    error = typical_error = np.where(missing, 0, delay_error)
    fitted = np.where(counts > 0, counts, np.minimum(level * share, 1) / 2)  # the expected reported count
    for _ in range(_NEWTON_STEPS):
        # Around `fitted`, a count is like a normal observation of the log rate with this value and variance.
        observed = np.log(fitted / share) + np.minimum(counts / fitted - 1, _LONGEST_STEP)
        noise = np.where(missing, _MISSING_VARIANCE, 1 / fitted)
        total = prior + error[:, :, None] * error[:, None, :] * _ERROR_CORRELATION
        total[_DIAGONAL] += noise
        weights = np.linalg.solve(total, (observed - prior_mean)[..., None])
        log_rate = prior_mean + (prior @ weights)[..., 0]
        fitted = np.exp(observed - noise * weights[..., 0]) * share
        # Delays have a heavy tail: a week far below the curve is more likely held up than real.
        shortfall = (observed - log_rate).clip(max=0) / np.sqrt(typical_error**2 + noise)
        error = typical_error * np.sqrt(1 + shortfall**2)

    precision = np.linalg.inv(total)
    gain = prior @ precision
    rate, fitted = np.exp(log_rate), np.where(missing, 0, fitted)
    variance = (
        rate**2 * (prior[_DIAGONAL] - (gain * prior).sum(axis=2))
        - 2 * rate * fitted * gain[_DIAGONAL] * noise
        + fitted**2 * (noise - noise**2 * precision[_DIAGONAL])
    )
    return (rate - fitted).clip(min=0), variance.clip(min=0)
