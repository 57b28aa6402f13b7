"""Epidemic weeks and outbreaks, by week or by month. Time is the last axis, and NaN is unknown."""

import numpy as np

from arbo.data.periods import Period
from arbo.numerics.arrays import Array, shift
from arbo.numerics.quantiles import HORIZON
from arbo.outbreak.threshold import WEEKS

QUIET_WEEKS = 13  # without an epidemic week, before the one that starts an outbreak
# The weeks, counted from the reference week, that decide whether an epidemic week lies within the horizon.
COUNTED_OFFSETS = np.arange(2 - WEEKS, HORIZON + 1)


def window_totals(cases: Array, period: Period) -> Array:
    """Return rolling four-week totals of cases. In monthly data, each month's count is its own total."""
    return np.asarray(sum(shift(cases, back) for back in range(period.count(WEEKS))))


def highest_window(cases: Array, period: Period) -> Array:
    """The most cases in any four weeks in a row; NaN if any week is unknown."""
    width = period.count(WEEKS)
    starts = cases.shape[-1] - width + 1
    return np.asarray(np.max(sum(cases[..., at : at + starts] for at in range(width)), axis=-1))


def highest_ahead(cases: Array, period: Period) -> Array:
    """The highest four-week total that ends in the next eight weeks. `cases` covers the period's horizons."""
    first, last = np.searchsorted(period.horizons, [2 - period.count(WEEKS), period.count(HORIZON)])
    return highest_window(cases[..., first : last + 1], period)


def epidemic_weeks(cases: Array, thresholds: Array, period: Period) -> Array:
    """1 for an epidemic week, 0 for another, and NaN where it cannot be told."""
    totals = window_totals(cases, period)
    return np.where(np.isnan(totals + thresholds), np.nan, totals >= thresholds)


def any_within(flags: Array, first: int, last: int) -> Array:
    """1 if any week from `first` to `last` weeks later is flagged; otherwise 0, or NaN if one is unknown."""
    span = np.stack([shift(flags, -weeks) for weeks in range(first, last + 1)])
    return np.where((span == 1).any(axis=0), 1, span.max(axis=0))


def outbreak_starts(cases: Array, thresholds: Array, period: Period) -> Array:
    """True in each epidemic week that follows QUIET_WEEKS known weeks without an epidemic."""
    epidemic = epidemic_weeks(cases, thresholds, period)
    # Counting as it goes takes a fraction of the memory that `any_within` would on a national panel.
    disturbed = np.cumsum(epidemic != 0, axis=-1).astype(float)
    return np.asarray(
        (epidemic == 1) & (shift(disturbed, 1) == shift(disturbed, period.count(QUIET_WEEKS) + 1))
    )
