"""R0 from the exponential growth of cases over seven weeks (Massad et al. 2001; Faria et al. 2025)."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import stdtr, stdtrit

from arbo.numerics.arrays import Array, missing_is_expected
from arbo.settings import Rates

WINDOW = 7
_LEAST_R2 = 0.8
_FEWEST_CASES = 100
_LEAST_RATE = 1e-12  # above the rounding error of a flat series
_UPPER_LEVEL = 0.975  # of a 95% interval
_RANKING_MARGIN = 2.5  # standard errors: about the half-width of that interval
_WELL_DEFINED_BONUS = 10  # ranks every window of well-defined growth above the rest, which get 0 to 1
# The paper keeps only years of "well-defined" growth. These tests, in this order, select exactly its years.
REASONS = {
    "missing": "weeks are missing in the window",
    "few": f"fewer than {_FEWEST_CASES} cases in the window",
    "zero": "a week in the window has no cases",
    "flat": "cases do not grow in the window",
    "uneven": f"growth is not steadily exponential (R² under {_LEAST_R2})",
}


@dataclass(frozen=True)
class Growth:
    rate: Array  # per week
    error: Array
    r2: Array
    reason: Array  # a key of REASONS, or "" where growth is well defined

    def r0(self, rates: Rates) -> tuple[Array, Array, Array]:
        """R0 and its 95% interval; NaN where growth is not well defined."""
        margin = stdtrit(WINDOW - 2, _UPPER_LEVEL) * self.error
        r0, low, high = (
            np.where(self.reason == "", reproduction_number(self.rate + side * margin, rates), np.nan)
            for side in (0, -1, 1)
        )
        return r0, low, high

    def probability_of_growth(self) -> Array:
        with missing_is_expected():
            return np.where(self.reason == "", stdtr(WINDOW - 2, self.rate / self.error), np.nan)


def reproduction_number(rate: Array, rates: Rates) -> Array:
    return np.asarray(
        (1 + rate / rates.recovery).clip(min=0) * (1 + rate / rates.mosquito_mortality).clip(min=0)
    )


def fit(cases: Array, count_error: Array | None = None) -> Growth:
    """The growth rate of `cases` [..., WINDOW], by least squares on their logarithms.

    `count_error` is the standard deviation of each week's log count, where that is a nowcast.
    """
    time = np.arange(WINDOW) - (WINDOW - 1) / 2
    slope = time / (time @ time)
    logged = np.log(np.where(cases > 0, cases, np.nan))
    logged = logged - logged.mean(axis=-1, keepdims=True)
    rate = logged @ slope
    unexplained = ((logged - rate[..., None] * time) ** 2).sum(axis=-1)
    with missing_is_expected():
        r2 = 1 - unexplained / (logged**2).sum(axis=-1)
    variance = unexplained / (WINDOW - 2) / (time @ time)
    if count_error is not None:
        # A nowcast errs the same way in all its weeks.
        variance = variance + (count_error @ slope) ** 2
    tests = [
        np.isnan(cases).any(axis=-1),
        cases.sum(axis=-1) < _FEWEST_CASES,
        np.isnan(rate),
        rate <= _LEAST_RATE,
        r2 < _LEAST_R2,
    ]
    return Growth(rate, np.sqrt(variance), r2, np.select(tests, list(REASONS), ""))


def steepest(cases: Array, allowed: Array, count_error: Array | None = None) -> tuple[Growth, Array]:
    """Find each place's window of fastest credible growth. Return its fit, and the index of its last week.

    Only windows ending in an `allowed` week compete. They are ranked by the lower end of the rate's
    interval, so that one lucky week does not win. Without well-defined growth, the last one is returned.
    """

    def slide(values: Array, padding: float) -> Array:
        return sliding_window_view(
            np.pad(values, ((0, 0), (WINDOW - 1, 0)), constant_values=padding), WINDOW, axis=1
        )

    every = fit(slide(cases, np.nan), None if count_error is None else slide(count_error, 0))
    rank = np.where(
        every.reason == "",
        _WELL_DEFINED_BONUS + every.rate - _RANKING_MARGIN * every.error,
        np.linspace(0, 1, cases.shape[1]),
    )
    ends = np.where(allowed, rank, -1).argmax(axis=1)
    return Growth(*(values[np.arange(len(cases)), ends] for values in vars(every).values())), ends
