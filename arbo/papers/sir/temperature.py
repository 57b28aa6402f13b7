"""Temperature as a sum of two sinusoids, the form in which the SIR paper takes it."""

import numpy as np

from arbo.data.weeks import year_angle
from arbo.numerics.arrays import Array, mean, trailing_mean

_FEWEST_WEEKS = 40
_TERMS = 5  # a mean, and a sine and cosine for each of two cycles
_RIDGE = 1e-6  # keeps the fit solvable for a place without readings
_RESPONSE_WEEKS = 4


def paper_curve(months: Array) -> Array:
    """Campos et al.'s fit for Recife in 2022. Its slow term stands in for a mean, so do not extrapolate."""
    return np.asarray(43.5206 * np.sin(0.002 * months + 2.4748) + 2.2518 * np.sin(0.6778 * months + 0.4144))


def sinusoids(temperature: Array, weeks: Array, ahead: int = 0) -> Array:
    """[places, weeks + ahead]: a mean plus yearly and half-yearly sinusoids, fitted by least squares.

    With under 40 weeks of readings the yearly cycle is unknown, and only the mean is fitted.
    """
    angle = year_angle(weeks[0] + 7 * np.arange(len(weeks) + ahead))
    terms = np.column_stack(
        [np.ones_like(angle), *(wave(angle * k) for k in (1, 2) for wave in (np.sin, np.cos))]
    )
    known, past = np.isfinite(temperature), terms[: len(weeks)]
    normal = (known @ (past[:, :, None] * past[:, None, :]).reshape(len(weeks), -1)).reshape(
        -1, _TERMS, _TERMS
    )
    sums = np.nan_to_num(temperature) @ past
    fitted = np.linalg.solve(normal + _RIDGE * np.eye(_TERMS), sums[..., None])[..., 0] @ terms.T
    return np.where(known.sum(axis=1, keepdims=True) >= _FEWEST_WEEKS, fitted, mean(temperature)[:, None])


def expected(temperature: Array, weeks: Array, forecast: Array) -> Array:
    """Join the readings and a weather `forecast` [places, weeks ahead], and fill gaps with `sinusoids`."""
    given = np.concatenate([temperature, forecast], axis=1)
    return np.where(np.isfinite(given), given, sinusoids(temperature, weeks, forecast.shape[1]))


def felt(temperature: Array) -> Array:
    """Average the last four weeks, since mosquitoes and incubation respond to earlier temperatures too."""
    return trailing_mean(temperature, _RESPONSE_WEEKS)
