"""Yearly incidence, its class and the 0 to 3 index of Faria et al. (2025)."""

import numpy as np

from arbo.numerics.arrays import Array, missing_is_expected

PER = 100_000
MODERATE, HIGH = 100.0, 300.0
_HIGHEST_INDEX = 3


def yearly(cases: Array, population: Array, years: Array) -> tuple[Array, Array, Array]:
    """The distinct years, and each one's cases and incidence [..., years]. NaN for a year without data."""
    distinct, starts = np.unique(years, return_index=True)
    known = np.add.reduceat(np.isfinite(cases).astype(int), starts, axis=-1)
    totals = np.where(known > 0, np.add.reduceat(np.nan_to_num(cases), starts, axis=-1), np.nan)
    middles = (starts + np.append(starts[1:], len(years)) - 1) // 2
    return distinct, totals, totals / population[..., middles] * PER


def classify(incidence: Array, moderate: float = MODERATE, high: float = HIGH) -> Array:
    classes = np.where(incidence > high, "high", np.where(incidence >= moderate, "moderate", "low"))
    return np.where(np.isnan(incidence), None, classes)  # type: ignore[call-overload, no-any-return]


def index(incidence: Array, years: Array) -> Array:
    """Rescale log incidence so that the lowest of `years` is 0 and the highest 3. NaN if they are equal."""
    with missing_is_expected():
        low, high = (np.log1p(end(years, axis=-1, keepdims=True)) for end in (np.nanmin, np.nanmax))
        return np.where(high > low, _HIGHEST_INDEX * (np.log1p(incidence) - low) / (high - low), np.nan)
