"""The epidemic renormalisation group (eRG) wave of D'Alise, Iacobacci and Sannino.

Cumulative cases per million within a wave are I(t) = exp(a / (1 + b exp(-gamma t))).
Parameters are held as (a, ln b, gamma), because b spans five orders of magnitude.
"""

from dataclasses import dataclass

import numpy as np

from arbo.errors import InputError
from arbo.numerics.arrays import Array
from arbo.numerics.least_squares import blocks_by_start, jacobian, solve

MOST_A = np.log(1e6)  # everybody
FEWEST_PERIODS = 4
_MOST_EXPONENT = 50  # keeps exp from overflowing
_MOST_A_ERROR, _A_AT_BOUND = 0.5, MOST_A - 0.01  # beyond either, the final size is undetermined
_PEAK_SEARCH_LENGTHS = 4  # the peak is sought over this many times the wave's length
_SCORE_95 = 1.96

# For a whole wave: bounds on (a, ln b, gamma), and starts as a above the data's, and gamma times the length.
_BOUNDS = (np.array([0.1, -10, 1e-3]), np.array([MOST_A, 60, 10]))
_START_EXCESSES, _START_SPEEDS = (0, 0.7), (3, 6, 12, 24)

# Judgements, for a wave under way. Spreads are standard deviations on the log scale.
_WEEKLY_DISCOUNT = 0.9  # a week weighs this much of the next one
_COUNT_SPREAD = 0.2  # beyond Poisson noise
_USUAL_GAMMA, _GAMMA_SPREAD, _A_SPREAD = 0.12, 0.5, 0.7
_MOST_USUAL_A = MOST_A - 1
_MOST_BELOW_SO_FAR, _MOST_ABOVE_USUAL = 0.3, 2  # bounds on a
_LOG_B_RANGE, _GAMMA_RANGE = (-40, 10), (0.02, 1)
_START_PEAKS = (8, -10)  # weeks from the present: a rising wave and a falling one
_ROUNDS = 12
_WAVES_AT_ONCE = 200


def cumulative(parameters: Array, time: Array) -> Array:
    """[..., times]: the cumulative cases per million at `time`, for `parameters` [..., 3]."""
    a, log_b, gamma = (parameters[..., index, None] for index in range(3))
    return np.asarray(np.exp(a / (1 + np.exp((log_b - gamma * time).clip(max=_MOST_EXPONENT)))))


@dataclass(frozen=True)
class Wave:
    parameters: Array
    covariance: Array
    population: float
    periods: int

    @property
    def a(self) -> float:
        return float(self.parameters[0])

    @property
    def b(self) -> float:
        return float(np.exp(self.parameters[1]))

    @property
    def gamma(self) -> float:
        return float(self.parameters[2])

    @property
    def errors(self) -> tuple[float, float, float]:
        """One-sigma errors of a, b and gamma."""
        a, log_b, gamma = np.sqrt(np.diag(self.covariance).clip(min=0))
        return float(a), float(log_b * self.b), float(gamma)

    @property
    def final_size(self) -> float:
        return float(np.exp(self.a) * self.population / 1e6)

    @property
    def peak(self) -> tuple[int, float]:
        """The period with most new cases, counted from 0 at the wave's first, and those cases."""
        new = (
            np.diff(cumulative(self.parameters, np.arange(_PEAK_SEARCH_LENGTHS * self.periods)))
            * self.population
            / 1e6
        )
        return int(new.argmax()), float(new.max())

    @property
    def is_determined(self) -> bool:
        """Whether the final size can be told: the wave is past its peak, and its plateau is well fitted."""
        return self.peak[0] < self.periods - 1 and self.errors[0] < _MOST_A_ERROR and self.a < _A_AT_BOUND

    def curves(self) -> tuple[Array, Array]:
        """Cumulative and new cases for each period, each as [lower, fitted, upper] with a 95% band."""
        time = np.arange(self.periods + 1)
        fitted, slopes = jacobian(lambda point: cumulative(point, time), self.parameters[None])
        bands = []
        for curve, slope in ((fitted[0, 1:], slopes[0, :, 1:].T), (np.diff(fitted[0]), np.diff(slopes[0]).T)):
            margin = _SCORE_95 * np.sqrt(((slope @ self.covariance) * slope).sum(axis=1).clip(min=0))
            bands.append(
                np.stack([curve - margin, curve, curve + margin]).clip(min=0) * self.population / 1e6
            )
        return bands[0], bands[1]


def fit_wave(cases: Array, population: float) -> Wave:
    """The paper's fit: unweighted least squares on I, with the first period at t = 1 and the point (0, 0)."""
    if len(cases) < FEWEST_PERIODS:
        raise InputError(
            f"An eRG wave needs at least {FEWEST_PERIODS} periods of data; this has {len(cases)}."
        )
    observed = np.concatenate([[0], np.nancumsum(cases)]) / population * 1e6
    if observed[-1] <= np.e:
        raise InputError("An eRG wave needs at least 3 cases per million people; this period has fewer.")
    time = np.arange(len(observed))

    def residuals(point: Array) -> Array:
        return np.asarray((cumulative(point, time) - observed) / observed[-1])

    a, half = np.log(observed[-1]), np.searchsorted(observed, observed[-1] / 2)
    starts = np.array(
        [_through(a + more, speed / len(cases), half) for more in _START_EXCESSES for speed in _START_SPEEDS]
    )
    points, costs = solve(residuals, starts, _BOUNDS, rounds=120)
    best = points[costs.argmin()]
    slopes = jacobian(residuals, best[None])[1][0]
    covariance = np.linalg.pinv(slopes @ slopes.T, rcond=1e-15) * costs.min() / (len(observed) - 3)
    return Wave(best, covariance, population, len(cases))


def _through(a: Array | float, gamma: Array | float, peak: Array | float | np.intp) -> Array:
    """Return the eRG parameters of a wave of size `a` and speed `gamma` that peaks near the time `peak`."""
    return np.stack(np.broadcast_arrays(a, gamma * peak - np.log(a), gamma), axis=-1)


def fit_unfinished(cases: Array, population: Array, typical_a: Array) -> Array:
    """Fit waves under way: weekly `cases` [places, weeks] end at the present, with NaN before the start.

    Early in a wave the data cannot tell its size, so a is drawn towards that of the place's past waves
    and gamma towards a usual speed. The fit is to new cases, the latest weighing most, since those are
    what a forecast continues. Time is 0 at the present week. Returns [places, 3].
    """
    parameters = np.empty((len(cases), 3))
    for rows, start in blocks_by_start(np.isfinite(cases), _WAVES_AT_ONCE):
        parameters[rows] = _fit_block(cases[rows], population[rows], typical_a[rows], start)
    return parameters


def _fit_block(cases: Array, population: Array, typical_a: Array, start: int) -> Array:
    """Fit the eRG curve to a batch of unfinished waves, none of which has a count before column `start`."""
    weeks = cases.shape[1]
    time = np.arange(-weeks, 1)
    millions = population[:, None] / 1e6
    counts = np.nan_to_num(cases)
    logged = np.log1p(counts)
    weights = (
        np.isfinite(cases) * _WEEKLY_DISCOUNT ** -time[1:] / np.sqrt(_COUNT_SPREAD**2 + 1 / (counts + 1))
    )
    so_far = np.log(counts.sum(axis=1) / millions[:, 0] + np.e)
    usual_a = np.fmax(typical_a, so_far).clip(max=_MOST_USUAL_A)

    def residuals(point: Array, millions: Array, logged: Array, weights: Array, usual_a: Array) -> Array:
        new = np.diff(cumulative(point, time[start:]), axis=-1) * millions
        # The weeks before `start` stay as zeros, so that rounding does not depend on the rest of the block.
        values = np.zeros((*point.shape[:-1], weeks + 2))
        values[..., start:weeks] = (np.log1p(new) - logged[:, start:]) * weights[:, start:]
        values[..., -2] = (point[..., 0] - usual_a) / _A_SPREAD
        values[..., -1] = np.log(point[..., 2] / _USUAL_GAMMA) / _GAMMA_SPREAD
        return values

    a_range = (so_far - _MOST_BELOW_SO_FAR, (usual_a + _MOST_ABOVE_USUAL).clip(max=MOST_A))
    low, high = (
        np.column_stack(np.broadcast_arrays(*limits))
        for limits in zip(a_range, _LOG_B_RANGE, _GAMMA_RANGE, strict=True)
    )
    # Each wave is solved twice in one call: from a rising start, and from a falling one.
    starts = np.concatenate([_through(usual_a, _USUAL_GAMMA, peak) for peak in _START_PEAKS])
    low, high, *data = (np.concatenate([one, one]) for one in (low, high, millions, logged, weights, usual_a))
    (rising, falling), (rising_cost, falling_cost) = (
        np.split(one, 2) for one in solve(residuals, starts, (low, high), _ROUNDS, *data)
    )
    return np.where((rising_cost < falling_cost)[:, None], rising, falling)
