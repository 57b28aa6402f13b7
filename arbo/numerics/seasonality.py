"""What the same time of year looked like in earlier years."""

import numpy as np

from arbo.numerics.arrays import Array, shift

WEEKS_IN_YEAR = 365.2425 / 7
_USUAL_YEARS = 10


def usual(values: Array, ahead: int = 0, first: int = 0, in_year: float = WEEKS_IN_YEAR) -> Array:
    """The mean over earlier years, for each period from index `first` to `ahead` beyond the last."""
    end = values.shape[-1] + ahead
    shape = (*values.shape[:-1], end - first)
    total, count = np.zeros(shape), np.zeros(shape, np.int8)
    for year in range(1, _USUAL_YEARS + 1):
        lag = round(year * in_year)
        if lag >= end:
            break
        earlier = values[..., max(first - lag, 0) : end - lag]
        known = np.isfinite(earlier)
        total[..., -earlier.shape[-1] :] += earlier if known.all() else np.where(known, earlier, 0)
        count[..., -earlier.shape[-1] :] += known
    return np.divide(total, count, out=np.full(shape, np.nan), where=count > 0)


def usual_change(logged: Array, ahead: int = 0) -> Array:
    """The usual change into each week from the one before; 0 where there is no earlier year."""
    return np.nan_to_num(usual(logged - shift(logged, 1), ahead))
