"""The temperature-driven SIR model of Campos, Pedrosa and Cristino, with time in weeks.

beta = beta0 exp(k_beta (T - mean T)) and gamma = gamma0 exp(k_gamma (T - mean T)).
S, I and R are shares of an effective population: those who are susceptible and would be reported.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from arbo.errors import InputError
from arbo.numerics.arrays import Array
from arbo.numerics.least_squares import blocks_by_start, solve

RECOVERY_RATE = 0.6364
FEWEST_WEEKS = 8
_FASTEST = 12.0  # per week; bounds the rates so that the steps below stay stable
_FASTEST_PER_STEP = 2.0
_FINE_STEPS, _COARSE_STEPS = 8, 2  # a week
_STRONG_SENSITIVITY = 0.3  # per °C
_FEWEST_CASES = 20
_FEW_EPIDEMICS = 16  # up to this many are integrated faster one by one, in plain Python, than by NumPy

# Judgements, for a wave under way. Spreads are standard deviations, on the log scale but for that of k_beta.
_WEEKLY_DISCOUNT = 0.92  # a week weighs this much of the next one
_COUNT_SPREAD = 0.2  # beyond Poisson noise
_USUAL_R0, _USUAL_K_BETA = 1.25, 0.03
_PEOPLE_PER_CASE, _FEWEST_PEOPLE = 2.5, 10  # the effective population that a wave's size suggests
_PRIOR_SPREADS = np.array([0.3, 0.04, 3.0, 1.0])  # of ln beta0, k_beta, ln I0 and ln N
_MOST_SPREADS = 3  # how far a parameter may go from its prior
_MOST_LOG_INFECTED = -1
_ROUNDS = 12
_WAVES_AT_ONCE = 700


def integrate(beta: Array, gamma: Array, infected: Array, steps: int = 4) -> Iterator[Array]:
    """Yield S, I and R, each [..., weeks + 1]. The rates [..., weeks] hold for a week each."""
    beta, gamma = np.broadcast_arrays(beta / steps, gamma / steps)
    *shape, weeks = beta.shape
    betas, gammas = beta.reshape(-1, weeks), gamma.reshape(-1, weeks)
    starts = np.broadcast_to(infected, shape).ravel()
    if len(starts) <= _FEW_EPIDEMICS:
        epidemics = zip(betas.tolist(), gammas.tolist(), starts.tolist(), strict=True)
        paths = zip(*(_runge_kutta(*one, steps) for one in epidemics), strict=True)
        return (np.array(path).reshape(*shape, -1) for path in paths)
    together = _runge_kutta(betas.T.copy(), gammas.T.copy(), starts, steps)
    return (np.array(path).T.reshape(*shape, -1) for path in together)


def _runge_kutta(betas: Iterable[Any], gammas: Iterable[Any], i: Any, steps: int) -> tuple[list[Any], ...]:
    """S, I and R at the start and after each week, by the fourth-order method. Rates are for one step.

    The values may be floats or arrays, with the same result.
    """
    s, r = 1 - i, 0 * i
    susceptible, infected, recovered = [s], [i], [r]
    for b, g in zip(betas, gammas, strict=True):
        for _ in range(steps):
            in1, out1 = b * s * i, g * i
            i2 = i + (in1 - out1) * 0.5
            in2, out2 = b * (s - in1 * 0.5) * i2, g * i2
            i3 = i + (in2 - out2) * 0.5
            in3, out3 = b * (s - in2 * 0.5) * i3, g * i3
            i4 = i + in3 - out3
            infections = (in1 + 2.0 * (in2 + in3) + b * (s - in3) * i4) / 6.0
            recoveries = (out1 + 2.0 * (out2 + out3) + g * i4) / 6.0
            s, i, r = s - infections, i + infections - recoveries, r + recoveries
        susceptible.append(s)
        infected.append(i)
        recovered.append(r)
    return susceptible, infected, recovered


def _rates(
    point: Array, anomaly: Array, transmission: Array | float, clock: Array | float, steps: int
) -> tuple[Array, Array, Array]:
    """Return weekly transmission and recovery rates (0 where `clock` is 0), and the share first infected."""
    log_beta, k_beta, log_infected, _, log_gamma, k_gamma = (point[..., index, None] for index in range(6))
    beta = np.exp(log_beta + k_beta * anomaly) * transmission
    # Recovery seldom depends on temperature, and then one exponential serves all weeks.
    gamma = np.exp(log_gamma + k_gamma * anomaly if k_gamma.any() else log_gamma)
    # Slowing both rates alike, where they are too fast to integrate, keeps their ratio.
    pace = clock * np.minimum(1, min(_FASTEST, _FASTEST_PER_STEP * steps) / np.maximum(beta, gamma))
    return beta * pace, gamma * pace, np.exp(log_infected[..., 0])


def weekly_cases(
    point: Array,
    anomaly: Array,
    transmission: Array | float = 1.0,
    clock: Array | float = 1.0,
    steps: int = 4,
) -> Array:
    """New cases for parameters [..., 6]: ln beta0, k_beta, ln I0, ln N, ln gamma0, k_gamma."""
    susceptible = next(integrate(*_rates(point, anomaly, transmission, clock, steps), steps))
    infections = susceptible[..., :-1] - susceptible[..., 1:]
    return np.asarray(np.maximum(infections * np.exp(point[..., 3, None]), 0))


@dataclass(frozen=True)
class SirCurve:
    """The model as fitted to one season. If `anomaly` runs past the data, the curve continues that far."""

    point: Array  # the six parameters of `weekly_cases`
    anomaly: Array  # each week's temperature less the season's mean
    r2: float

    @property
    def parameters(self) -> dict[str, float]:
        log_beta, k_beta, log_infected, log_size, log_gamma, k_gamma = map(float, self.point)
        return {
            "beta0": float(np.exp(log_beta)),
            "gamma0": float(np.exp(log_gamma)),
            "k_beta": k_beta,
            "k_gamma": k_gamma,
            "initial_infected": float(np.exp(log_infected + log_size)),
            "effective_population": float(np.exp(log_size)),
        }

    def cases(self, cut: float = 0.0, from_week: int = 0) -> Array:
        """Weekly cases, with transmission cut by the share `cut` from the week of that index on."""
        transmission = np.where(np.arange(len(self.anomaly)) >= from_week, 1 - cut, 1.0)
        return weekly_cases(self.point, self.anomaly, transmission, steps=_FINE_STEPS)

    def compartments(self) -> list[Array]:
        """S, I and R at the end of each week, as shares of the effective population."""
        rates = _rates(self.point, self.anomaly, transmission=1.0, clock=1.0, steps=_FINE_STEPS)
        return [shares[1:] for shares in integrate(*rates, _FINE_STEPS)]

    def warmer(self, degrees: float) -> Self:
        return replace(self, anomaly=self.anomaly + degrees)


def fit_season(
    cases: Array,
    anomaly: Array,
    population: float = np.nan,
    gamma0: float | None = RECOVERY_RATE,
    k_beta: float | None = None,
    k_gamma: float | None = 0.0,
) -> SirCurve:
    """Least squares on square roots of weekly cases. A parameter given as None is fitted."""
    known = np.isfinite(cases)
    total = float(np.nansum(cases))
    if known.sum() < FEWEST_WEEKS or total < _FEWEST_CASES:
        raise InputError(
            f"The SIR fit needs at least {FEWEST_WEEKS} weeks and {_FEWEST_CASES} cases; "
            f"this period has {known.sum()} weeks and {total:.0f} cases."
        )
    if not np.any(anomaly):
        k_beta, k_gamma = k_beta or 0.0, k_gamma or 0.0
    (least_k, most_k), (least_kg, most_kg) = (
        (least, 1.0) if k is None else (k, k) for k, least in ((k_beta, 0.0), (k_gamma, -1.0))
    )
    largest = np.log(np.fmax(np.fmin(population, 1000 * total), total))
    gammas = [gamma0] if gamma0 else [0.003, 0.03, 0.3]
    slowest, fastest = (gamma0, gamma0) if gamma0 else (1e-4, 3.0)
    low = np.array([np.log(slowest / 3), least_k, -25, np.log(total / 2), np.log(slowest), least_kg])
    high = np.array([np.log(fastest * 10), most_k, -1, largest, np.log(fastest), most_kg])
    first = max(float(cases[known][:3].mean()), 0.3)
    starts = np.array([
        [np.log(gamma * r0), k, np.log(first / gamma / people) + late, np.log(people), np.log(gamma), 0]
        for r0, people in ((1.15, 6 * total), (1.4, 2 * total), (1.9, 1.3 * total))
        for gamma in gammas for k in (0.0, 0.08) for late in (0, -3)
    ])  # fmt: skip
    roots, weeks = np.sqrt(np.nan_to_num(cases)), len(cases)

    def residuals(point: Array) -> Array:
        return np.asarray((np.sqrt(weekly_cases(point, anomaly[:weeks], steps=steps) + 1e-9) - roots) * known)

    # Strong fixed sensitivities, as in the paper, make some weeks too fast for coarse steps.
    steps = _FINE_STEPS if max(abs(k_beta or 0), abs(k_gamma or 0)) > _STRONG_SENSITIVITY else _COARSE_STEPS
    points, costs = solve(residuals, starts, (low, high), rounds=60)
    season = SirCurve(points[costs.argmin()], anomaly, r2=np.nan)
    spread = np.nansum((cases - np.nanmean(cases)) ** 2)
    unexplained = np.nansum((cases - season.cases()[:weeks]) ** 2)
    return replace(season, r2=float(1 - unexplained / spread) if spread else 0.0)


def project_unfinished(
    cases: Array, anomaly: Array, typical_size: Array, gamma0: float
) -> tuple[Array, Array]:
    """Fit waves under way and run them on: `cases` [places, weeks] end now, with NaN before the start.

    `anomaly` covers those weeks and the ones ahead. The effective population is drawn towards what past
    waves suggest. Returns the weekly curve over all of `anomaly`, and the four fitted parameters.
    """
    curves, points = np.zeros(anomaly.shape), np.empty((len(cases), len(_PRIOR_SPREADS)))
    for rows, start in blocks_by_start(np.isfinite(cases), _WAVES_AT_ONCE):
        curves[rows, start:], points[rows] = _project_block(
            cases[rows], anomaly[rows], typical_size[rows], gamma0, start
        )
    return curves, points


def _project_block(
    cases: Array, anomaly: Array, typical_size: Array, gamma0: float, start: int
) -> tuple[Array, Array]:
    """Fit and project the SIR model for a batch of unfinished waves with no count before column `start`."""
    weeks, known = cases.shape[1], np.isfinite(cases)
    # The clock stands still before a place's wave starts, so all places share one integration.
    clock = np.pad(
        np.cumsum(known, axis=1) > 0, ((0, 0), (0, anomaly.shape[1] - weeks)), constant_values=True
    )
    counts = np.nan_to_num(cases)
    logged = np.log1p(counts)
    weights = (
        known * _WEEKLY_DISCOUNT ** np.arange(weeks)[::-1] / np.sqrt(_COUNT_SPREAD**2 + 1 / (counts + 1))
    )
    size = np.log(_PEOPLE_PER_CASE * np.fmax(typical_size, counts.sum(axis=1)) + _FEWEST_PEOPLE)
    first = counts[np.arange(len(cases)), known.argmax(axis=1)] + 0.5  # half a case keeps its log finite
    prior = np.column_stack(
        np.broadcast_arrays(np.log(_USUAL_R0 * gamma0), _USUAL_K_BETA, np.log(first / gamma0) - size, size)
    )

    fixed = np.array([0, 0, 0, 0, np.log(gamma0), 0])

    def curve(point: Array, anomaly: Array, clock: Array) -> Array:
        whole = np.full((*point.shape[:-1], len(fixed)), fixed)
        whole[..., : point.shape[-1]] = point
        return weekly_cases(whole, anomaly[:, start:], clock=clock[:, start:], steps=1)

    def residuals(point: Array, prior: Array, logged: Array, weights: Array, *drivers: Array) -> Array:
        # The weeks before `start` stay as zeros, so that rounding does not depend on the rest of the block.
        values = np.zeros((*point.shape[:-1], weeks + len(_PRIOR_SPREADS)))
        values[..., start:weeks] = (np.log1p(curve(point, *drivers)) - logged[:, start:]) * weights[:, start:]
        values[..., weeks:] = (point - prior) / _PRIOR_SPREADS
        return values

    low, high = prior - _MOST_SPREADS * _PRIOR_SPREADS, prior + _MOST_SPREADS * _PRIOR_SPREADS
    high[:, 2] = high[:, 2].clip(max=_MOST_LOG_INFECTED)
    data = prior, logged, weights, anomaly[:, :weeks], clock[:, :weeks]
    point, _ = solve(residuals, prior, (low, high), _ROUNDS, *data)
    return curve(point, anomaly, clock), point
