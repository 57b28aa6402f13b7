"""Forecasts made for earlier weeks, and how they have turned out as far as a panel shows."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np

from arbo.data.panel import Panel
from arbo.evaluation.scores import Scored
from arbo.models.baseline import flat
from arbo.models.blending import Lessons
from arbo.numerics.arrays import Array, windows
from arbo.numerics.quantiles import HORIZON, LEVELS

_MOST_LESSONS = 1200
_HALF_LIFE_WEEKS = 52
_OTHER_REGIME = 0.1


@dataclass(frozen=True)
class Entry:
    week: date
    locations: Array
    quantiles: dict[str, Array]  # by model, [places, horizons, levels]; the last horizon is HORIZON
    members: Array | None = None  # [members, places, HORIZON, levels] in logs, before any fallback
    provisional: bool = False  # whether it started from a nowcast


def _outcomes(entry: Entry, panel: Panel, settled: Array, horizons: Array) -> Array:
    rows = panel.rows_of(entry.locations)
    column = len(panel.weeks) - 1 - (panel.reference - entry.week).days // 7
    return np.where(rows[:, None] >= 0, windows(settled, rows, np.full(len(rows), column), horizons), np.nan)


@dataclass
class Record:
    entries: list[Entry] = field(default_factory=list)

    def since(self, week: date) -> "Record":
        return Record([entry for entry in self.entries if entry.week >= week])

    def scored(self, panel: Panel, leave_out: tuple[str, ...] = ()) -> dict[str, Scored]:
        """Every model on the same targets, against the settled weeks of `panel`."""
        settled = panel.settled()
        parts: dict[str, list[tuple[Array, ...]]] = {}
        for entry in self.entries:
            first = next(iter(entry.quantiles.values()))
            horizons = np.arange(HORIZON + 1 - first.shape[1], HORIZON + 1)
            observed = _outcomes(entry, panel, settled, horizons)
            known = (
                np.isfinite(observed)
                & np.isfinite(first[..., 0])
                & ~np.isin(entry.locations, leave_out)[:, None]
            )
            if not known.any() or entry.week < panel.weeks[0]:
                continue
            yardstick = np.full((*observed.shape, len(LEVELS)), np.nan)
            then = panel.select(panel.rows_of(entry.locations)).until(entry.week)
            yardstick[:, -HORIZON:] = np.expm1(flat(then).clip(min=0))
            rows, steps = np.nonzero(known)
            target = entry.locations[rows], np.full(len(rows), np.datetime64(entry.week)), horizons[steps]
            for name, quantiles in entry.quantiles.items():
                parts.setdefault(name, []).append(
                    (*target, quantiles[known], observed[known], yardstick[known])
                )
        return {name: Scored(*map(np.concatenate, zip(*rows, strict=True))) for name, rows in parts.items()}

    def lessons(self, panel: Panel) -> Lessons | None:
        """What the ensemble can learn from, as of the panel's reference week."""
        settled = panel.settled()
        forecasts, outcomes, relevance, evidence = [], [], [], 0.0
        for entry in self.entries:
            observed = _outcomes(entry, panel, settled, np.arange(1, HORIZON + 1))
            known = np.isfinite(observed).any(axis=1)
            if entry.members is None or not known.any():
                continue
            weight = 0.5 ** ((panel.reference - entry.week).days / 7 / _HALF_LIFE_WEEKS)
            # Errors made from settled counts say little about errors made from a nowcast.
            weight *= 1 if entry.provisional == panel.is_provisional else _OTHER_REGIME
            forecasts.append(entry.members[:, known])
            outcomes.append(np.log1p(observed[known]))
            relevance.append(np.full(known.sum(), weight))
            evidence += weight * np.sqrt(known.sum())  # places move together
        if not forecasts:
            return None
        weights = np.concatenate(relevance)
        # Drawing by relevance bounds the work; the draws then count alike.
        chosen = np.arange(len(weights))
        if len(weights) > _MOST_LESSONS:
            chosen = np.searchsorted(
                np.cumsum(weights), (np.arange(_MOST_LESSONS) + 0.5) / _MOST_LESSONS * weights.sum()
            )
            weights = np.ones(len(weights))
        return Lessons(
            np.concatenate(forecasts, axis=1)[:, chosen],
            np.concatenate(outcomes)[chosen],
            weights[chosen],
            evidence,
        )
