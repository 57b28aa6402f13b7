"""Scores of quantile forecasts. Quantiles are the last axis; everything is in cases."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from arbo.data.periods import WEEKLY, Period
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import LEVELS, MEDIAN, interval


def wis(quantiles: Array, observed: Array) -> Array:
    """The weighted interval score: twice the mean pinball loss."""
    error = observed[..., None] - quantiles
    return np.asarray(2 * (error * (LEVELS - (error < 0))).mean(axis=-1))


def log_wis(quantiles: Array, observed: Array) -> Array:
    return wis(np.log1p(quantiles), np.log1p(observed))


def covered(quantiles: Array, observed: Array, width: float) -> Array:
    low, high = interval(quantiles, width)
    return np.asarray((low.round() <= observed) & (observed <= high.round()))


@dataclass(frozen=True)
class Scored:
    """One model's forecasts whose outcomes are known, one target a row."""

    location: Array
    week: Array  # the reference week
    horizon: Array
    quantiles: Array
    observed: Array
    flat_forecast: Array  # the baseline, told the settled count of the reference week
    period: Period = WEEKLY

    def where(self, keep: Array) -> Self:
        return replace(
            self, **{name: values[keep] for name, values in vars(self).items() if name != "period"}
        )

    def headline(self) -> Self:
        return self.where((self.horizon >= 1) & (self.horizon <= self.period.headline_horizon))

    def metrics(self) -> dict[str, float]:
        """Empty where there is nothing to score. Ratios are left out where the flat forecast is exact."""
        if not len(self.observed):
            return {}
        quantiles, observed = self.quantiles, self.observed
        miss = quantiles[:, MEDIAN] - observed
        values = {
            "rmse": np.sqrt(np.mean(miss**2)),
            "mae": np.abs(miss).mean(),
            "log_error": np.abs(np.log1p(quantiles[:, MEDIAN], dtype=float) - np.log1p(observed)).mean(),
            "wis": wis(quantiles, observed).mean(),
            "coverage_50": covered(quantiles, observed, 0.5).mean(),
            "coverage_95": covered(quantiles, observed, 0.95).mean(),
            "targets": len(observed),
        }
        for name, score in (("relative_wis", log_wis), ("relative_wis_cases", wis)):
            if (theirs := score(self.flat_forecast, observed).mean()) > 0:
                values[name] = score(quantiles, observed).mean() / theirs
        return {name: float(value) for name, value in values.items()}

    def all_metrics(self) -> dict[str, float]:
        """The overall scores, and each again for every horizon, as in `rmse_h2`."""
        values = self.headline().metrics()
        for horizon in np.unique(self.horizon[self.horizon >= 1]):
            metrics = self.where(self.horizon == horizon).metrics()
            values |= {f"{name}_h{horizon}": value for name, value in metrics.items() if name != "targets"}
        return values

    def shares_below(self) -> Array:
        """For each level, the share of outcomes under that quantile; ties count half."""
        observed = self.observed[:, None]
        return np.asarray(((observed < self.quantiles) + 0.5 * (observed == self.quantiles)).mean(axis=0))
