"""Refits the nowcast's default delay curve, the size of the chain ladder's errors, and the smoother's prior.

    python -m benchmarks.refit.nowcast

The curve and the errors come from InfoDengue's state exports of 2024 and 2025, beside the counts as they
settled. No earlier exports are at hand, so these are the weeks that the real-time benchmark scores. The
smoother's prior comes from the states' settled counts before 2022.
"""

from datetime import date

import numpy as np
from scipy.optimize import minimize
from scipy.stats import pearsonr

from arbo.data.history import Snapshot
from arbo.data.panel import RECENT, Panel
from arbo.nowcast import drift, estimate, ladder, smoother
from arbo.nowcast.screening import screen_vintages
from arbo.numerics.arrays import Array, windows
from benchmarks.common import data, final_panel, history_of, markdown

_AGES = (0, 1, 2, 3, 4, 8, 12)
_FEWEST_CASES = 50  # in a week; smaller counts show chance more than they show delay or trend
_ERROR_AGES = 4
_STEPS_TO_LEARN = 8  # the ladder's errors are measured only once it has seen this many vintages
_LAST_WEEK = date(2021, 12, 26)

# By name, the shipped value and the refitted one.
Values = dict[str, tuple[float, float]]


def _eventual_counts(snapshot: Snapshot, settled: Panel) -> Array:
    """Return the settled counts [vintages, places, RECENT] of each vintage's weeks. NaN where too small."""
    rows, offsets = settled.rows_of(snapshot.panel.locations), np.arange(1 - RECENT, 1)
    ends = [settled.column_of(snapshot.panel.weeks[vintage.end].item()) for vintage in snapshot.vintages]
    counts = np.stack([windows(settled.cases, rows, np.full(len(rows), end), offsets) for end in ends])
    return np.where((counts >= _FEWEST_CASES) & (rows >= 0)[:, None], counts, np.nan)


def delay_curve(snapshot: Snapshot, eventual: Array) -> Values:
    """Take the median, over states and vintages, of the share of its settled count that a week showed."""
    shares = np.nanmedian(np.stack([vintage.cases for vintage in snapshot.vintages]) / eventual, axis=(0, 1))
    return {
        f"Share reported at age {age}": (ladder.DEFAULT_SHARES[-1 - age], shares[-1 - age]) for age in _AGES
    }


def ladder_errors(snapshot: Snapshot, eventual: Array) -> Values:
    """Fit how the ladder's error in its newest weeks grows with its factor, and how it runs across weeks."""
    screened = screen_vintages(snapshot.vintages, snapshot.regions)
    vintages, places = [one.vintage for one in screened], len(snapshot.states)
    triangle = ladder.reporting_triangle(vintages, np.stack([one.disturbed for one in screened]))
    prior, lagging = ladder.default_factors(np.zeros(places, int)), np.ones(places, bool)
    factors = np.stack(
        [
            ladder.factors(triangle.until(index), prior, lagging, snapshot.states)
            for index in range(len(vintages))
        ]
    )
    errors = np.log1p(eventual) - np.log1p(np.stack([vintage.cases for vintage in vintages]) * factors)
    judged = np.s_[_STEPS_TO_LEARN:, :, -_ERROR_AGES:]
    log_factor = np.log(factors[judged])
    errors = np.where(log_factor > 0, errors[judged], np.nan)

    def mean_size(scale: float, power: float) -> Array:
        return np.asarray(
            estimate.MEAN_ABSOLUTE_NORMAL * scale * np.where(log_factor > 0, log_factor, 1) ** power
        )

    def laplace_loss(values: Array) -> float:
        size = mean_size(*values)
        return float(np.nanmean(np.abs(errors) / size + np.log(size)))

    scale, power = minimize(laplace_loss, [1.0, 1.0], bounds=[(0.01, 5), (0, 3)]).x
    scaled = errors / mean_size(scale, power)
    pairs = np.stack([scaled[..., 1:].ravel(), scaled[..., :-1].ravel()])
    persistence = pearsonr(*pairs[:, np.isfinite(pairs).all(axis=0)]).statistic
    return {
        "Ladder's error, scale": (estimate.ERROR_SCALE, scale),
        "Ladder's error, power": (estimate.ERROR_POWER, power),
        "Ladder's error, persistence": (smoother.ERROR_PERSISTENCE, persistence),
    }


def smoother_prior(cases: Array) -> Values:
    """Maximise the likelihood of the weekly changes in ln(cases), over stretches of RECENT weeks."""
    usable = cases.shape[1] // RECENT * RECENT
    usual_change = drift.seasonal_drift(cases) / drift.SEASONAL_WEIGHT
    counts, usual = (values[:, -usable:].reshape(-1, RECENT) for values in (cases, usual_change))
    large = (counts >= _FEWEST_CASES).all(axis=1)
    changes, usual = np.diff(np.log(counts[large])), usual[large, 1:]
    difference = np.diff(np.eye(RECENT), axis=0)
    poisson = (difference / counts[large, None, :]) @ difference.T
    lag = np.abs(np.subtract.outer(np.arange(RECENT - 1), np.arange(RECENT - 1)))

    def loss(values: Array) -> float:
        trend, persistence, noise, weight = values
        covariance = trend**2 * persistence**lag + noise**2 * (lag == 0) + poisson
        residual = (changes - weight * usual)[..., None]
        distance = (residual * np.linalg.solve(covariance, residual)).sum(axis=(1, 2))
        return float(np.mean(distance + np.linalg.slogdet(covariance)[1]))

    shipped = {
        "Trend's standard deviation": smoother.TREND_SD,
        "Trend's persistence": smoother.TREND_PERSISTENCE,
        "Weekly noise": smoother.NOISE_SD,
        "Weight of the seasonal change": drift.SEASONAL_WEIGHT,
    }
    fitted = minimize(loss, [0.2, 0.5, 0.2, 0.5], bounds=[(0.01, 1), (0, 0.99), (0.01, 1), (0, 2)]).x
    return {name: (value, new) for (name, value), new in zip(shipped.items(), fitted, strict=True)}


def main() -> None:
    snapshot = history_of(data("realtime/states_as_reported.csv.gz")).as_of(date.today())
    assert snapshot
    eventual = _eventual_counts(snapshot, final_panel(data("realtime/states_settled.csv.gz")))
    earlier_years = final_panel(data("panels/states_dengue.csv.gz")).until(_LAST_WEEK)
    values = delay_curve(snapshot, eventual) | ladder_errors(snapshot, eventual)
    values |= smoother_prior(earlier_years.cases)
    markdown([{"Number": name, "Shipped": old, "Refitted": new} for name, (old, new) in values.items()])


if __name__ == "__main__":
    main()
