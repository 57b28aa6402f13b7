"""The eRG and SIR forecasters: a curve fitted to the wave under way, with intervals from past errors.

A curve's own covariance is far too confident, so `fit` replays the curve at earlier weeks and keeps
the quantiles of its errors.
"""

from abc import ABC, abstractmethod

import numpy as np

from arbo.data.panel import Panel
from arbo.models.base import CannotFitError, Parameters, State
from arbo.numerics.arrays import Array, mean, median, tail, trailing_mean, windows
from arbo.numerics.quantiles import HORIZON, LEVELS, NORMAL_SCORES, to_cases, widen
from arbo.numerics.seasonality import WEEKS_IN_YEAR
from arbo.papers.erg import curve as erg
from arbo.papers.sir import compartments as sir
from arbo.papers.sir import temperature
from arbo.papers.waves import LONGEST_WAVE, current_wave

_REPLAYS = 1200
_FEWEST_WEEKS = 10
_COUNT_CLASSES = np.log1p([1, 10, 100])  # errors on the log scale depend on how large counts are
_FEWEST_KNOWN_WEEKS = 8  # of a wave, to forecast from it
_LEVEL_WEEKS = 2
# The errors' quantiles are drawn towards a random walk's with this step, which counts as this many errors.
_PRIOR_STEP, _PRIOR_MISSES = 0.5, 20
_YEAR, _YEARS_BACK = 52, 5
_FEWEST_WEEKS_OF_YEAR = 40
_WEEKS_BEFORE_WAVE = 26  # past years end this long ago, to leave out the wave under way
_FELT_LAG = 3  # earlier weeks that `temperature.felt` reads


def typical_wave_size(cases: Array, rows: Array, ends: Array) -> Array:
    """The median yearly total over the five years before the present wave; NaN without an earlier year."""
    totals = []
    for years_back in range(_YEARS_BACK):
        year_ends = ends - round(_WEEKS_BEFORE_WAVE + WEEKS_IN_YEAR * years_back)
        year = windows(cases, rows, year_ends, np.arange(1 - _YEAR, 1))
        is_complete = np.isfinite(year).sum(axis=1) >= _FEWEST_WEEKS_OF_YEAR
        totals.append(np.where(is_complete, np.nansum(year, axis=1), np.nan))
    return median(np.column_stack(totals))


class _CurveModel(ABC):
    def __init__(self) -> None:
        self.state: State = {}

    @abstractmethod
    def curve(self, panel: Panel, rows: Array, ends: Array, wave: Array) -> Array:
        """Fit each `wave`, which ends at column `ends` of the panel's `rows`, and continue it.

        Returns weekly cases as [examples, LONGEST_WAVE + HORIZON], with NaN where no curve can be fitted.
        """

    def _medians(self, panel: Panel, rows: Array, ends: Array) -> tuple[Array, Array]:
        """Return the point forecasts of ln(1 + cases), and which of `_COUNT_CLASSES` each place is in."""
        wave = current_wave(windows(panel.cases, rows, ends, np.arange(1 - LONGEST_WAVE, 1)), _FEWEST_WEEKS)
        curve = np.log1p(self.curve(panel, rows, ends, wave))
        # The curve gives the shape; the level is that of the last two weeks, where a fit may be off.
        latest = mean(np.log1p(wave[:, -_LEVEL_WEEKS:]))
        fitted = curve[:, LONGEST_WAVE - _LEVEL_WEEKS : LONGEST_WAVE].mean(axis=1)
        medians = curve[:, -HORIZON:] + (latest - fitted)[:, None]
        medians[np.isfinite(wave).sum(axis=1) < _FEWEST_KNOWN_WEEKS] = np.nan
        return medians.clip(min=0), np.searchsorted(_COUNT_CLASSES, np.nan_to_num(latest))

    def fit(self, panel: Panel) -> None:
        usable = trailing_mean(np.isfinite(panel.cases), _FEWEST_WEEKS) == 1
        usable[:, : _FEWEST_WEEKS - 1] = usable[:, : -_YEARS_BACK * _YEAR] = usable[:, -1] = False
        rows, ends = np.nonzero(usable)
        if not len(rows):
            raise CannotFitError(f"it needs {_FEWEST_WEEKS + 1} consecutive weeks of data")
        chosen = np.random.default_rng(0).permutation(len(rows))[:_REPLAYS]
        medians, classes = self._medians(panel, rows[chosen], ends[chosen])
        misses = (
            np.log1p(windows(panel.cases, rows[chosen], ends[chosen], np.arange(1, HORIZON + 1))) - medians
        )
        errors = np.empty((len(_COUNT_CLASSES) + 1, HORIZON, len(LEVELS)))
        for kind, step in np.ndindex(errors.shape[:2]):
            seen = misses[classes == kind, step]
            seen = seen[np.isfinite(seen)]
            weight = len(seen) / (len(seen) + _PRIOR_MISSES)
            errors[kind, step] = (1 - weight) * _PRIOR_STEP * np.sqrt(step + 1) * NORMAL_SCORES
            errors[kind, step] += weight * np.quantile(seen, LEVELS) if len(seen) else 0
        self.state |= {"errors": errors, "replays": np.array(len(chosen))}

    def predict(self, panel: Panel, horizon: int = HORIZON) -> Array:
        rows = np.arange(len(panel.locations))
        medians, classes = self._medians(panel, rows, np.full(len(rows), len(panel.weeks) - 1))
        quantiles = widen(medians[..., None] + self.state["errors"][classes], panel.uncertainty[:, -1:])
        return to_cases(quantiles, panel.ceiling)[:, :horizon]

    def parameters(self) -> Parameters:
        return {"longest_wave_weeks": LONGEST_WAVE, "replays": int(self.state["replays"])}


class Erg(_CurveModel):
    def wave_parameters(self, panel: Panel, rows: Array, ends: Array, wave: Array) -> Array:
        """[examples, 3]: the eRG parameters of each wave. They are NaN without a population."""
        population = panel.population[rows, ends]
        stand_in = np.nan_to_num(population, nan=1e6)
        typical = np.log(typical_wave_size(panel.cases, rows, ends) / stand_in * 1e6 + np.e)
        return np.where(np.isnan(population)[:, None], np.nan, erg.fit_unfinished(wave, stand_in, typical))

    def curve(self, panel: Panel, rows: Array, ends: Array, wave: Array) -> Array:
        per_million = erg.cumulative(
            self.wave_parameters(panel, rows, ends, wave), np.arange(-LONGEST_WAVE, HORIZON + 1)
        )
        return np.asarray(np.diff(per_million, axis=1) * panel.population[rows, ends, None] / 1e6)


class Sir(_CurveModel):
    """Forecasts with the temperature-driven SIR model, or with the plain one without temperature."""

    def __init__(self, recovery_rate: float = sir.RECOVERY_RATE) -> None:
        self.state = {"gamma0": np.array(recovery_rate)}

    def curve(self, panel: Panel, rows: Array, ends: Array, wave: Array) -> Array:
        return self.project(panel, rows, ends, wave, HORIZON)[0]

    def project(self, panel: Panel, rows: Array, ends: Array, wave: Array, ahead: int) -> tuple[Array, Array]:
        """Fit each wave. Return its weekly cases to `ahead` weeks on, and its parameters."""
        places, rows_here = np.unique(rows, return_inverse=True)
        readings = panel.temperature[places]
        forecast = tail(panel.temperature_ahead[places, ::-1], ahead)[:, ::-1]
        offsets = np.arange(1 - LONGEST_WAVE - _FELT_LAG, ahead + 1)
        given = windows(np.concatenate([readings, forecast], axis=1), rows_here, ends, offsets)
        usual = windows(temperature.sinusoids(readings, panel.weeks, ahead), rows_here, ends, offsets)
        # A replayed week must not know the weather that followed it.
        hidden = (ends < len(panel.weeks) - 1)[:, None] & (offsets > 0)
        felt = temperature.felt(np.where(hidden | ~np.isfinite(given), usual, given))[:, _FELT_LAG:]
        anomaly = np.nan_to_num(felt - mean(readings)[rows_here, None])
        typical = typical_wave_size(panel.cases, rows, ends)
        return sir.project_unfinished(wave, anomaly, typical, float(self.state["gamma0"]))

    def parameters(self) -> Parameters:
        return super().parameters() | {"gamma0": float(self.state["gamma0"]), "k_gamma": 0.0}
