"""A place's season runs for a year from its usual trough, so that no peak is cut at New Year."""

import numpy as np

from arbo.data.panel import Panel
from arbo.data.periods import Period
from arbo.numerics.arrays import Array, centred_mean, mean

LENGTH = 52
_SMOOTHING_REACH = 4  # weeks on either side


def first_number(cases: Array, starts: Array, period: Period) -> Array:
    """[places]: the week or month in which counts are usually lowest; 1 with under a year of data."""
    length, logged = period.per_year, np.log1p(cases)
    numbers = period.years_and_numbers(starts)[1].clip(max=length)
    typical = np.column_stack([mean(logged[:, numbers == number]) for number in range(1, length + 1)])
    # With a copy of the year on either side, the mean runs across New Year.
    smooth = centred_mean(np.tile(typical, 3), period.count(_SMOOTHING_REACH))[:, length : 2 * length]
    return np.where(np.isfinite(smooth).all(axis=1), np.nan_to_num(smooth).argmin(axis=1) + 1, 1)


def elapsed_weeks(panel: Panel) -> Array:
    """[places]: periods of the season up to and including the reference period."""
    length = panel.period.per_year
    number = min(int(panel.years_and_numbers()[1][-1]), length)
    return np.asarray((number - first_number(panel.cases, panel.weeks, panel.period)) % length + 1)
