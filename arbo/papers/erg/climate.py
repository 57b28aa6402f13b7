"""How wave size relates to temperature, and the next season that this suggests if there is a wave."""

from dataclasses import dataclass

import numpy as np

from arbo.numerics.arrays import Array

PAPER_RHO, PAPER_RHO_ERROR = 0.58, 0.28
_FEWEST_WAVES = 3
_LEAST_SPREAD = 1e-9  # values that do not vary have no correlation
_FEWEST_TREND_YEARS, _MOST_TREND_YEARS = 2, 3
_LEAST_COVERAGE = 0.9  # the share of each year's periods that must have a temperature
_MILLION = 1e6  # exp(a) is a wave's size per million people


def correlation(groups: list[tuple[Array, Array]]) -> float | None:
    """Pearson's correlation between a wave parameter and wave temperature, within places.

    Each group is one place's (values, temperatures). Groups are standardised before pooling, or hot
    countries would be compared with cool ones. A place needs three waves; None if no place has them.
    """
    products: list[float] = []
    for values, temperatures in groups:
        known = np.isfinite(values) & np.isfinite(temperatures)
        pair = values[known], temperatures[known]
        if known.sum() >= _FEWEST_WAVES and min(side.std() for side in pair) > _LEAST_SPREAD:
            first, second = ((side - side.mean()) / side.std() for side in pair)
            products.extend(first * second)
    return float(np.mean(products)) if products else None


def warming(temperature: Array, periods_per_year: int) -> float | None:
    """The relative rise (T' - T) / T from the last year to the next, by the trend of the last three years."""
    years = min(len(temperature) // periods_per_year, _MOST_TREND_YEARS)
    blocks = temperature[len(temperature) - years * periods_per_year :].reshape(years, periods_per_year)
    if years < _FEWEST_TREND_YEARS or (np.isfinite(blocks).mean(axis=1) < _LEAST_COVERAGE).any():
        return None
    slope, intercept = np.polyfit(np.arange(years), np.nanmean(blocks, axis=1), 1)
    return float(slope / (intercept + slope * (years - 1)))


@dataclass(frozen=True)
class NextSeason:
    """A scenario, not a forecast: the size of the next wave if there is one. Errors are one sigma."""

    a: float
    a_err: float
    cases: float
    cases_low: float
    cases_high: float


def next_season(
    a: float,
    rise: float,
    population: float,
    a_err: float = 0.0,
    rho: float = PAPER_RHO,
    rho_err: float = PAPER_RHO_ERROR,
) -> NextSeason:
    """Give the eRG paper's scenario for the size of the next wave, if there is one: a' = a (1 + rho * rise).

    Args:
        a: The last wave's parameter `a`, from `fit_erg`. Its size was exp(a) cases per million people.
        rise: The relative change of the mean temperature in °C, such as 0.01 for 1% warmer.
        population: The number of people in the place.
        a_err: The standard error of `a`.
        rho: The correlation between `a` and temperature, by default the paper's.
        rho_err: Its standard error.

    Returns:
        The next wave's `a` and `a_err`, and its `cases`. `cases_low` and `cases_high` lie one standard error
        to either side. Real seasons differ far more than that.

    Example:
        >>> round(api.next_season(a=8.2, rise=0.0126, population=60_000).cases)
        232
    """
    projected = a * (1 + rho * rise)
    error = float(np.hypot(a_err * (1 + rho * rise), a * rise * rho_err))
    cases, low, high = (
        min(float(np.exp(projected + side * error)) / _MILLION, 1) * population for side in (0, -1, 1)
    )
    return NextSeason(projected, error, cases, low, high)
