"""The moving epidemic method (Vega et al. 2013), with the defaults of its authors' R package, `mem`."""

import numpy as np
from scipy.special import ndtri

from arbo.data.periods import Period
from arbo.numerics.arrays import Array, mean, missing_is_expected

SEASONS = 10  # the latest are used
_FEWEST_SEASONS = 3
_LEAST_GAIN = 0.028  # the epidemic period stops growing once another week adds less of the season's cases
_VALUES = 30  # the highest weeks before the epidemic periods, shared evenly among the seasons
_LIMIT = ndtri(0.95)


def weekly_threshold(by_season: Array, period: Period) -> Array:
    """[places]: the count above which a season is in its epidemic period. NaN with too few seasons.

    `by_season` is [places, seasons, weeks], and wholly NaN for a season that is not to be used.
    """
    used = np.isfinite(by_season).any(axis=2).sum(axis=1)
    before = np.arange(period.per_year) < epidemic_start(np.nan_to_num(by_season), period)[..., None]
    descending = -np.sort(-np.where(before, by_season, np.nan), axis=2)
    is_highest = (
        np.arange(period.per_year) < np.round(_VALUES / period.weeks / used.clip(min=1))[:, None, None]
    )
    values = np.where(is_highest, descending, np.nan).reshape(len(by_season), -1)
    with missing_is_expected():
        threshold = mean(values) + _LIMIT * np.nanstd(values, axis=1, ddof=1)
    return np.where(used >= _FEWEST_SEASONS, threshold, np.nan)


def epidemic_start(by_season: Array, period: Period) -> Array:
    """For [..., weeks]: the first week of the shortest run that holds most of the season's cases."""
    total = np.cumsum(np.pad(by_season, [(0, 0)] * (by_season.ndim - 1) + [(1, 0)]), axis=-1)
    shape = by_season.shape[:-1]
    start, held, growing = np.zeros(shape, int), np.zeros(shape), total[..., -1] > 0
    for length in range(1, by_season.shape[-1] + 1):
        runs = total[..., length:] - total[..., :-length]
        if length > 1:
            growing &= runs.max(axis=-1) - held >= _LEAST_GAIN * period.weeks * total[..., -1]
        if not growing.any():
            break
        start, held = np.where(growing, runs.argmax(axis=-1), start), runs.max(axis=-1)
    return start
