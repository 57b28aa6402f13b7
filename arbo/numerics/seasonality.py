"""What the same time of year looked like in earlier years."""

import numpy as np

from arbo.numerics.arrays import Array, shift

WEEKS_IN_YEAR = 365.2425 / 7


def usual(values: Array, ahead: int = 0, years: int = 10) -> Array:
    """The mean over earlier years for each week, and for `ahead` weeks beyond the last."""
    padded = np.concatenate([values, np.full((*values.shape[:-1], ahead), np.nan)], axis=-1)
    total, count = np.zeros(padded.shape), np.zeros(padded.shape, int)
    for year in range(1, years + 1):
        earlier = shift(padded, round(year * WEEKS_IN_YEAR))
        total += np.nan_to_num(earlier)
        count += np.isfinite(earlier)
    return np.where(count > 0, total / np.maximum(count, 1), np.nan)


def usual_change(logged: Array, ahead: int = 0) -> Array:
    """The usual change into each week from the one before; 0 where there is no earlier year."""
    return np.nan_to_num(usual(logged - shift(logged, 1), ahead))
