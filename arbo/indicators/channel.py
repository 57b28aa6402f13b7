"""The endemic channel (diagrama de controle): what each week of the year usually brings."""

import numpy as np

from arbo.data.panel import Panel
from arbo.numerics.arrays import Array, mean, median, missing_is_expected, quantile, shift, trailing_sum
from arbo.settings import ChannelRule

_FEWEST_YEARS = 3
_EPIDEMIC = 3.0  # times the median year
_QUARTILES = [0.25, 0.5, 0.75]
_UPPER_DEVIATIONS = 1.96


def channel(panel: Panel, rule: ChannelRule, back: int, ahead: int) -> Array:
    """[places, back + ahead, 3]: lower limit, median and upper limit, in cases at today's population.

    It covers the last `back` weeks and the next `ahead`, each from the years before it.
    """
    period = panel.period
    cases = panel.cases * np.nan_to_num(panel.population[:, -1:] / panel.population, nan=1.0)
    cases = np.pad(cases, ((0, 0), (back, ahead)), constant_values=np.nan)
    lags = [round(year * period.in_year) for year in range(1, rule.years + 1)]

    def earlier(values: Array, offset: int = 0) -> Array:
        """[places, weeks, years]: the value `offset` weeks from the same week of each earlier year."""
        columns = np.arange(values.shape[1] - back - ahead, values.shape[1])[:, None] - lags + offset
        return np.where(columns >= 0, values[:, columns.clip(min=0)], np.nan)

    # A month already spans two weeks on either side.
    neighbours = int(rule.neighbouring_weeks / period.weeks)
    reach = range(-neighbours, neighbours + 1)
    values = np.stack([earlier(cases, offset) for offset in reach], axis=-1)
    if rule.skip_epidemic_years:
        year_around = shift(trailing_sum(cases, period.per_year), -period.per_year // 2)
        totals = np.where(np.isfinite(earlier(cases)), earlier(year_around), np.nan)
        values[totals > _EPIDEMIC * median(totals)[..., None].clip(min=1)] = np.nan
    enough = np.isfinite(values).any(axis=-1).sum(axis=-1) >= _FEWEST_YEARS
    values = values.reshape(*values.shape[:2], -1)
    limits = quantile(values, _QUARTILES)
    if rule.upper == "mean_plus_2sd":
        with missing_is_expected():
            limits[..., 2] = np.maximum(
                mean(values) + _UPPER_DEVIATIONS * np.nanstd(values, axis=-1, ddof=1), limits[..., 1]
            )
    return np.where(enough[..., None], limits, np.nan)
