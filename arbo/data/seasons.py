"""A place's season runs for a year from its usual trough, so that no peak is cut at New Year."""

import numpy as np

from arbo.data.panel import Panel
from arbo.data.weeks import years_and_numbers
from arbo.numerics.arrays import Array, centred_mean, mean

LENGTH = 52
_SMOOTHING_REACH = 4  # weeks on either side


def first_week_number(cases: Array, weeks: Array) -> Array:
    """[places]: the week of the year at which counts are usually lowest; 1 with under a year of data."""
    numbers = years_and_numbers(weeks)[1].clip(max=LENGTH)
    logged = np.log1p(cases)
    typical = np.column_stack([mean(logged[:, numbers == number]) for number in range(1, LENGTH + 1)])
    # With a copy of the year on either side, the mean runs across New Year.
    smooth = centred_mean(np.tile(typical, 3), _SMOOTHING_REACH)[:, LENGTH : 2 * LENGTH]
    return np.where(np.isfinite(smooth).all(axis=1), np.nan_to_num(smooth).argmin(axis=1) + 1, 1)


def elapsed_weeks(panel: Panel) -> Array:
    """[places]: weeks of the season up to and including the reference week."""
    number = min(int(years_and_numbers(panel.weeks[-1:])[1][0]), LENGTH)
    return np.asarray((number - first_week_number(panel.cases, panel.weeks)) % LENGTH + 1)
