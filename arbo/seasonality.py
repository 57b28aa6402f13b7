"""What the same time of year looked like in earlier years."""

import numpy as np

from arbo.arrays import Array, mean, shift
from arbo.weeks import WEEKS_IN_YEAR


def earlier_years(values: Array, years: int) -> Array:
    """[..., weeks] -> [years, ..., weeks]: the value one, two, ... years before each week."""
    return np.stack([shift(values, round(year * WEEKS_IN_YEAR)) for year in range(1, years + 1)])


def usual(values: Array, ahead: int = 0, years: int = 10) -> Array:
    """The mean over earlier years for each week, and for `ahead` weeks beyond the last."""
    padded = np.concatenate([values, np.full((*values.shape[:-1], ahead), np.nan)], axis=-1)
    return mean(earlier_years(padded, years), axis=0)


def usual_change(logged: Array, ahead: int = 0) -> Array:
    """The usual change into each week from the one before; 0 where there is no earlier year."""
    return np.nan_to_num(usual(logged - shift(logged, 1), ahead))
