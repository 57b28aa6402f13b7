"""Scores of quantile forecasts. Quantiles are the last axis; everything is in cases."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from arbo.data.periods import Period
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import LEVELS, MEDIAN, interval


def wis(quantiles: Array, observed: Array) -> Array:
    """The weighted interval score: twice the mean pinball loss."""
    error = observed[..., None] - quantiles
    return np.asarray(2 * (error @ LEVELS - error.clip(max=0) @ np.ones(len(LEVELS))) / len(LEVELS))


def log_wis(quantiles: Array, observed: Array) -> Array:
    return wis(np.log1p(quantiles), np.log1p(observed))


def covered(quantiles: Array, observed: Array, width: float) -> Array:
    low, high = interval(quantiles, width)
    return np.asarray((low.round() <= observed) & (observed <= high.round()))


@dataclass(frozen=True)
class Loss:
    """How one model's forecasts from one reference week turned out, added up over their targets."""

    targets: int
    log_wis: float
    covered: int  # the outcomes within the 95% interval

    @classmethod
    def of(cls, quantiles: Array, observed: Array) -> "Loss":
        held = covered(quantiles, observed, 0.95)
        return cls(len(observed), float(log_wis(quantiles, observed).sum()), int(held.sum()))


@dataclass(frozen=True)
class Scored:
    """One model's forecasts whose outcomes are known. Each array has a row for each target."""

    location: Array
    week: Array  # the reference week
    horizon: Array
    quantiles: Array
    observed: Array
    flat_forecast: Array  # the baseline, told the settled count of the reference week
    period: Period

    def where(self, keep: Array) -> Self:
        names = [field.name for field in fields(self) if field.name != "period"]
        return replace(self, **{name: getattr(self, name)[keep] for name in names})

    def headline(self) -> Self:
        return self.where((self.horizon >= 1) & (self.horizon <= self.period.headline_horizon))

    def metrics(self) -> dict[str, float]:
        """The scores over all targets. A ratio is left out where the flat forecast was exact."""
        return _metrics(self._by_target())

    @cached_property
    def all_metrics(self) -> dict[str, float]:
        """The scores over the headline horizons, and each again for every horizon, as in `rmse_h2`."""
        ahead = {int(step): self.where(self.horizon == step)._by_target() for step in self._horizons_ahead}
        near = [part for step, part in ahead.items() if step <= self.period.headline_horizon]
        values = (
            _metrics({name: np.concatenate([part[name] for part in near]) for name in near[0]})
            if near
            else {}
        )
        for step, part in ahead.items():
            values |= {
                f"{name}_h{step}": value for name, value in _metrics(part).items() if name != "targets"
            }
        return values

    @property
    def _horizons_ahead(self) -> Array:
        return np.unique(self.horizon[self.horizon >= 1])

    def _by_target(self) -> dict[str, Array]:
        quantiles, observed = self.quantiles, self.observed
        return {
            "miss": quantiles[:, MEDIAN] - observed,
            "log_error": np.abs(np.log1p(quantiles[:, MEDIAN], dtype=float) - np.log1p(observed)),
            "wis": wis(quantiles, observed),
            "coverage_50": covered(quantiles, observed, 0.5),
            "coverage_95": covered(quantiles, observed, 0.95),
            "log_wis": log_wis(quantiles, observed),
            "flat_wis": wis(self.flat_forecast, observed),
            "flat_log_wis": log_wis(self.flat_forecast, observed),
        }

    def shares_below(self) -> Array:
        """For each level, the share of outcomes under that quantile; ties count half."""
        observed = self.observed[:, None]
        return np.asarray(((observed < self.quantiles) + 0.5 * (observed == self.quantiles)).mean(axis=0))


def _metrics(by_target: dict[str, Array]) -> dict[str, float]:
    miss = by_target["miss"]
    if not len(miss):
        return {}
    means = {name: float(values.mean()) for name, values in by_target.items()}
    values = {"rmse": float(np.sqrt(np.mean(miss**2))), "mae": float(np.abs(miss).mean())}
    values |= {name: means[name] for name in ("log_error", "wis", "coverage_50", "coverage_95")}
    values["targets"] = float(len(miss))
    for name, score in (("relative_wis", "log_wis"), ("relative_wis_cases", "wis")):
        if means[f"flat_{score}"] > 0:
            values[name] = means[score] / means[f"flat_{score}"]
    return values
