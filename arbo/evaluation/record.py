"""The track record: forecasts made for earlier weeks, and how they turned out as far as a panel shows."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from arbo.data.panel import Panel
from arbo.data.periods import Period
from arbo.evaluation.scores import Scored
from arbo.models.baseline import flat
from arbo.models.blending import PastErrors
from arbo.numerics.arrays import Array, windows
from arbo.numerics.quantiles import LEVELS

_MOST_EXAMPLES = 1200  # that the ensemble learns from
_HALF_LIFE = 52  # periods
# Errors made from settled counts say little about errors made from a nowcast, and the reverse.
_OTHER_KIND_OF_START = 0.1


@dataclass(frozen=True)
class Entry:
    """The forecasts of one reference week."""

    week: date
    locations: Array
    quantiles: Mapping[str, Array]  # by model, [places, horizons, levels]; the last horizon is the period's
    members: Array | None = None  # [members, places, HORIZON, levels] in logs, before any fallback
    provisional: bool = False  # whether it started from a nowcast
    # [places] each: `p_epidemic`, the `threshold` in cases, and 1 or 0 for each alert, as "rule:reason"
    warnings: Mapping[str, Array] = field(default_factory=dict)

    def outcomes(self, panel: Panel, cases: Array, horizons: Array) -> Array:
        """[places, horizons] from `cases`, which has the shape of the panel's. NaN where it has none."""
        rows = panel.rows_of(self.locations)
        column = panel.column_of(self.week)
        return np.where(
            rows[:, None] >= 0, windows(cases, rows, np.full(len(rows), column), horizons), np.nan
        )


@dataclass(frozen=True)
class Record:
    entries: tuple[Entry, ...] = ()  # oldest first

    def latest(self, periods: Mapping[Period, int], panel: Panel) -> "Record":
        """The entries of so many periods before the panel's last."""
        first = panel.period.shift(panel.reference, -periods[panel.period])
        return Record(tuple(entry for entry in self.entries if entry.week >= first))

    def scored(self, panel: Panel, leave_out: tuple[str, ...] = ()) -> dict[str, Scored]:
        """Every model on the same targets, against the settled weeks of `panel`."""
        settled, ahead = panel.settled(), panel.period.horizon
        targets: list[tuple[Array, ...]] = []
        forecasts: dict[str, list[Array]] = {}
        for entry in self.entries:
            first = next(iter(entry.quantiles.values()))
            horizons = np.arange(ahead + 1 - first.shape[1], ahead + 1)
            observed = entry.outcomes(panel, settled, horizons)
            known = np.isfinite(observed) & np.isfinite(first[..., 0])
            known &= ~np.isin(entry.locations, leave_out)[:, None]
            if not known.any() or entry.week < panel.weeks[0]:
                continue
            flat_forecast = np.full((*observed.shape, len(LEVELS)), np.nan)
            then = panel.select(panel.rows_of(entry.locations)).until(entry.week)
            flat_forecast[:, -ahead:] = np.expm1(flat(then, ahead).clip(min=0))
            rows, steps = np.nonzero(known)
            week = np.full(len(rows), np.datetime64(entry.week))
            targets.append(
                (entry.locations[rows], week, horizons[steps], observed[known], flat_forecast[known])
            )
            for name, quantiles in entry.quantiles.items():
                forecasts.setdefault(name, []).append(quantiles[known])
        if not targets:
            return {}
        location, week, horizon, observed, flat_forecast = map(np.concatenate, zip(*targets, strict=True))
        return {
            name: Scored(
                location, week, horizon, np.concatenate(parts), observed, flat_forecast, panel.period
            )
            for name, parts in forecasts.items()
        }

    def past_errors(self, panel: Panel) -> PastErrors | None:
        """What the ensemble can learn from, as of the panel's reference week."""
        settled = panel.settled()
        forecasts, outcomes, relevance, evidence = [], [], [], 0.0
        for entry in self.entries:
            observed = entry.outcomes(panel, settled, np.arange(panel.period.horizon) + 1)
            known = np.isfinite(observed).any(axis=1)
            if entry.members is None or not known.any():
                continue
            weight = 0.5 ** (panel.period.between(entry.week, panel.reference) / _HALF_LIFE)
            weight *= 1 if entry.provisional == panel.is_provisional else _OTHER_KIND_OF_START
            forecasts.append(entry.members[:, known])
            outcomes.append(np.log1p(observed[known]))
            relevance.append(np.full(known.sum(), weight))
            evidence += weight * np.sqrt(known.sum())  # places move together
        if not forecasts:
            return None
        weights = np.concatenate(relevance)
        chosen = np.arange(len(weights))
        if len(weights) > _MOST_EXAMPLES:
            # Drawing by relevance bounds the work; the draws then count alike.
            marks = (np.arange(_MOST_EXAMPLES) + 0.5) / _MOST_EXAMPLES * weights.sum()
            chosen, weights = np.searchsorted(np.cumsum(weights), marks), np.ones(len(weights))
        return PastErrors(
            np.concatenate(forecasts, axis=1)[:, chosen],
            np.concatenate(outcomes)[chosen],
            weights[chosen],
            evidence,
        )
