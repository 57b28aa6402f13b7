"""The monthly models' inputs. They compare a place's latest months with the same months of earlier years."""

from dataclasses import dataclass

import numpy as np

from arbo.data.panel import Panel
from arbo.models.base import CannotFitError
from arbo.numerics.arrays import Array, carry_forward, last_known, mean, shift, trailing_mean, trailing_sum

_QUARTER, _YEAR, _YEARS_BACK = 3, 12, 10
_RECENT_MEMORY = 0.6  # the weight of a year against the next one's, in the recent level
_SPREAD_MONTHS, _TYPICAL_SPREAD, _SPREAD_PRIOR_MONTHS = 60, 0.7, 6
# Each month gets this share of a mean month's rain, so that a dry-season shower counts little.
_DRY_SHARE = 0.3
_LONGEST_GAP, _LARGEST_ANOMALY = 6, 3.0
_LEVEL_IN_UNIT, _DEGREES_IN_UNIT = 3, 4  # which bring these inputs to about the size of the others
_LEAST_IMPORTANCE = 0.5
_MOST_EXAMPLES, _FEWEST_EXAMPLES = 12_000, 18  # places times months


@dataclass(frozen=True)
class MonthlyExamples:
    """Some places and reference months. Changes are in ln(1 + cases), from the last known month."""

    latest: Array  # [examples]
    inputs: dict[str, Array]  # each [examples, horizons]
    change: Array  # [examples, horizons], to each month ahead; NaN where unknown

    @property
    def importance(self) -> Array:
        """Each example's weight in training. Months with many cases count more, as they fill the beds."""
        return np.asarray(_LEAST_IMPORTANCE + self.latest / _LEVEL_IN_UNIT)

    def matrix(self, names: Array) -> Array:
        """[examples, horizons, names]: these inputs. Stored models name theirs, so none may change."""
        return np.stack([self.inputs[name] for name in names], axis=-1)


def for_training(panel: Panel) -> MonthlyExamples:
    known = np.isfinite(panel.cases)
    rows, months = np.nonzero(
        known & np.isfinite(shift(panel.cases, -1)) & (known.cumsum(axis=1) >= _QUARTER)
    )
    if len(rows) < _FEWEST_EXAMPLES:
        raise CannotFitError(f"it needs some {_FEWEST_EXAMPLES + _QUARTER} months of data")
    chosen = np.random.default_rng(0).permutation(len(rows))[:_MOST_EXAMPLES]
    return _examples(panel, rows[chosen], months[chosen])


def for_prediction(panel: Panel) -> MonthlyExamples:
    rows = np.arange(len(panel.locations))
    return _examples(panel, rows, np.full(len(rows), len(panel.weeks) - 1))


def _examples(panel: Panel, rows: Array, months: Array) -> MonthlyExamples:
    """Build the examples at these rows and months of the panel. No input uses a later month's data."""
    horizons = np.arange(1, panel.period.horizon + 1)
    logged = _with_year_ahead(np.log1p(panel.cases))
    latest, usual = carry_forward(logged), _usual(logged)
    anomaly = logged - usual
    ahead = rows[:, None], months[:, None] + horizons

    def now(values: Array) -> Array:
        return np.broadcast_to(values, logged.shape)[rows, months, None]

    # The usual curve, as of the last known month. Seasons that start late or early blur into the next months.
    usual_then = carry_forward(np.where(np.isnan(logged), np.nan, usual))
    smooth = mean(np.stack([shift(usual, 1), usual, usual, shift(usual, -1)]), axis=0)
    is_active = trailing_mean(logged, _YEAR).clip(max=1)

    def everywhere(values: Array) -> Array:
        """The mean over the panel, in which places without cases count for little."""
        weights = np.nan_to_num(is_active * np.isfinite(values))
        return np.asarray((weights * np.nan_to_num(values)).sum(axis=0) / (weights.sum(axis=0) + 1e-9))

    steps = latest - shift(latest, 1)
    # Taken with the weights of a year before, since the target month's own are not known yet.
    shared_step = shift(everywhere(_usual(steps, first=0)), _YEAR)
    shared_course = np.nancumsum(shared_step)
    temperature, rain, usual_temperature, usual_rain = _weather(panel)
    inputs = {
        "constant": np.ones(1),
        "log_horizon": np.log(horizons),
        "level": now(latest) / _LEVEL_IN_UNIT,
        "quietness": now(np.exp(-latest)),
        "usual_quietness": np.exp(-np.where(np.isnan(usual[ahead]), now(latest), usual[ahead])),
        "gap": now((np.arange(logged.shape[1]) - last_known(logged)).clip(max=_LONGEST_GAP) / _LONGEST_GAP),
        "no_season": np.isnan(usual[ahead] - now(usual_then)).astype(float),
        "spread": now(np.log(_spread(anomaly - shift(anomaly, 1)))),
        "usual_change": usual[ahead] - now(usual_then),
        "smooth_change": smooth[ahead] - now(smooth),
        "shared_change": shared_course[ahead[1]] - now(shared_course),
        "recent_years": (_usual(logged, memory=_RECENT_MEMORY) - usual)[ahead],
        "anomaly": now(latest - usual_then),
        "anomaly_before": now(shift(anomaly, 1)),
        "anomaly_of_quarter": now(trailing_mean(anomaly, _QUARTER)),
        "anomaly_of_year": now(trailing_mean(anomaly, _YEAR)),
        "change_1": now(steps),
        "change_2": now(shift(steps, 1)),
        "above_year": now(latest - trailing_mean(logged, _YEAR)),
        "shared_anomaly": now(everywhere(anomaly)),
        "shared_anomaly_change": now(everywhere(anomaly - shift(anomaly, 1))),
        "temperature": now(temperature),
        "temperature_of_quarter": now(trailing_mean(temperature, _QUARTER)),
        "rain": now(rain),
        "usual_warming": (usual_temperature[ahead] - now(usual_temperature)) / _DEGREES_IN_UNIT,
        "usual_wetting": usual_rain[ahead] - now(usual_rain),
        "rain_of_quarter": now(trailing_mean(rain, _QUARTER)),
    }
    shape = len(rows), len(horizons)
    return MonthlyExamples(
        latest[rows, months],
        {name: np.broadcast_to(np.nan_to_num(values), shape) for name, values in inputs.items()},
        logged[ahead] - now(latest),
    )


def _usual(values: Array, first: int = 1, memory: float = 1) -> Array:
    """Return each month's mean over the same month of ten earlier years, starting `first` years back."""
    years = np.stack([shift(values, _YEAR * back) for back in range(first, first + _YEARS_BACK)])
    weights = memory ** np.arange(_YEARS_BACK)[:, None, None] * np.isfinite(years)
    total = weights.sum(axis=0)
    return np.asarray((weights * np.nan_to_num(years)).sum(axis=0) / np.where(total > 0, total, np.nan))


def _spread(steps: Array) -> Array:
    """Return the root mean square of five years' monthly changes, shrunk towards a typical value."""
    count = trailing_sum(np.isfinite(steps), _SPREAD_MONTHS) + _SPREAD_PRIOR_MONTHS
    squares = trailing_sum(steps**2, _SPREAD_MONTHS).clip(min=0) + _SPREAD_PRIOR_MONTHS * _TYPICAL_SPREAD**2
    return np.asarray(np.sqrt(squares / count))


def _weather(panel: Panel) -> tuple[Array, Array, Array, Array]:
    """Return the anomalies of temperature and of rain, and then the usual values of both a month earlier.

    Cases follow the weather by about a month. Rain is in logs and relative to the place's mean, so its unit
    does not matter.
    """
    temperature = _with_year_ahead(panel.temperature)
    rain = np.full(temperature.shape, np.nan) if panel.rain is None else _with_year_ahead(panel.rain)
    typical = shift(trailing_mean(rain, _YEAR * _YEARS_BACK), _YEAR)
    typical[typical <= 0] = np.nan
    wetness, usual_wetness = (np.log(_DRY_SHARE + one / typical) for one in (rain, _usual(rain)))
    return (
        (temperature - _usual(temperature)).clip(-_LARGEST_ANOMALY, _LARGEST_ANOMALY),
        (wetness - usual_wetness).clip(-_LARGEST_ANOMALY, _LARGEST_ANOMALY),
        shift(_usual(temperature), 1),
        shift(usual_wetness, 1),
    )


def _with_year_ahead(values: Array) -> Array:
    return np.pad(values, ((0, 0), (0, _YEAR)), constant_values=np.nan)
