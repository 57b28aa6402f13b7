"""The track record: forecasts made for earlier weeks, and how they turned out as far as a panel shows."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from arbo.data.panel import Panel
from arbo.evaluation.scores import Loss, Scored
from arbo.models.baseline import flat
from arbo.models.blending import PastErrors
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import LEVELS

_MOST_EXAMPLES = 1200  # that the ensemble learns from
_HALF_LIFE = 52  # periods
# Errors made from settled counts say little about errors made from a nowcast, and the reverse.
_OTHER_KIND_OF_START = 0.1


@dataclass(frozen=True)
class RecordedWeek:
    """The forecasts that were made from one reference week."""

    week: date
    locations: Array
    quantiles: Mapping[str, Array]  # by model, [places, horizons, levels]; the last horizon is the period's
    members: Array | None = None  # [members, places, horizons ahead, levels] in logs, before any fallback
    provisional: bool = False  # whether the forecasts started from a nowcast
    # [places] each: `p_epidemic`, the `threshold` in cases, and 1 or 0 for each alert, as "rule:reason"
    warnings: Mapping[str, Array] = field(default_factory=dict)
    # The losses as last worked out, under the outcomes that gave them. Most stay the same from week to week.
    _losses: dict[bytes, dict[str, Loss]] = field(default_factory=dict, init=False, compare=False, repr=False)

    def losses(self, observed: Array, horizon: int) -> dict[str, Loss]:
        """Score each model's forecasts, which run `horizon` periods ahead, against the `observed` cases."""
        if (key := observed.tobytes()) not in self._losses:
            near = {name: all_[:, -horizon:][:, : observed.shape[1]] for name, all_ in self.quantiles.items()}
            known = np.isfinite(observed) & np.isfinite(next(iter(near.values()))[..., 0])
            self._losses.clear()
            self._losses[key] = {name: Loss.of(one[known], observed[known]) for name, one in near.items()}
        return self._losses[key]


@dataclass(frozen=True)
class Record:
    """The forecasts of earlier reference weeks."""

    entries: tuple[RecordedWeek, ...] = ()  # oldest first

    def latest(self, periods: int, panel: Panel) -> "Record":
        """The entries that are at most `periods` older than the panel's reference period."""
        first = panel.period.shift(panel.reference, -periods)
        return Record(tuple(entry for entry in self.entries if entry.week >= first))

    def outcomes(
        self, panel: Panel, cases: Array, horizons: Array, leave_out: Collection[str] = ()
    ) -> Iterator[tuple[RecordedWeek, Array]]:
        """Yield each recorded week with the `cases` seen at these horizons, as [its places, horizons].

        `cases` has the shape of the panel's. A week or place that it lacks, or that is left out, is NaN.
        """
        weeks = panel.period.index([entry.week for entry in self.entries]) - panel.period.index(
            panel.weeks[0]
        )
        columns = weeks[:, None] + horizons
        # Missing places and weeks get the index -1, which points at this padding.
        padded = np.pad(cases, ((0, 1), (0, 1)), constant_values=np.nan)
        columns[(columns < 0) | (columns >= cases.shape[1])] = -1
        row_of = {location: row for row, location in enumerate(panel.locations)}
        row_of |= dict.fromkeys(leave_out, -1)
        for entry, own_columns in zip(self.entries, columns, strict=True):
            rows = np.array([row_of.get(location, -1) for location in entry.locations], dtype=int)
            yield entry, padded[rows[:, None], own_columns]

    def losses(self, panel: Panel, leave_out: Collection[str] = ()) -> dict[str, list[Loss]]:
        """For each model, its loss over the headline horizons in each week that has settled outcomes."""
        by_model: dict[str, list[Loss]] = {}
        horizons = np.arange(panel.period.headline_horizon) + 1
        for entry, observed in self.outcomes(panel, panel.settled(), horizons, leave_out):
            for name, loss in entry.losses(observed, panel.period.horizon).items():
                if loss.targets:
                    by_model.setdefault(name, []).append(loss)
        return by_model

    def scored(self, panel: Panel, leave_out: Collection[str] = ()) -> dict[str, Scored]:
        """Every model's forecasts of the same targets, with their outcomes in the panel's settled weeks."""
        period = panel.period
        targets: list[tuple[Array, ...]] = []
        forecasts: dict[str, list[Array]] = {}
        for entry, observed in self.outcomes(panel, panel.settled(), period.horizons, leave_out):
            first = next(iter(entry.quantiles.values()))
            horizons, observed = period.horizons[-first.shape[1] :], observed[:, -first.shape[1] :]
            known = np.isfinite(observed) & np.isfinite(first[..., 0])
            if not known.any() or entry.week < panel.weeks[0]:
                continue
            flat_forecast = np.full((*observed.shape, len(LEVELS)), np.nan)
            then = panel.select(panel.rows_of(entry.locations)).until(entry.week)
            flat_forecast[:, -period.horizon :] = np.expm1(flat(then, period.horizon).clip(min=0))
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
            name: Scored(location, week, horizon, np.concatenate(parts), observed, flat_forecast, period)
            for name, parts in forecasts.items()
        }

    def past_errors(self, panel: Panel) -> PastErrors | None:
        """Return the ensemble members' past forecasts with their settled outcomes, to learn weights from."""
        ages = panel.period.index(panel.reference) - panel.period.index([one.week for one in self.entries])
        judged = self.outcomes(panel, panel.settled(), np.arange(panel.period.horizon) + 1)
        usable, relevance, evidence, is_provisional = [], [], 0.0, panel.is_provisional
        for (entry, observed), age in zip(judged, ages, strict=True):
            known = np.flatnonzero(np.isfinite(observed).any(axis=1))
            if entry.members is not None and len(known):
                weight = 0.5 ** (age / _HALF_LIFE)
                weight *= 1 if entry.provisional == is_provisional else _OTHER_KIND_OF_START
                usable.append((entry.members, observed, known))
                relevance.append(np.full(len(known), weight))
                evidence += weight * np.sqrt(len(known))  # the root, since places move together
        if not usable:
            return None
        weights = np.concatenate(relevance)
        if len(weights) > _MOST_EXAMPLES:
            # Drawing examples by their relevance bounds the work. The draws then count alike.
            marks = (np.arange(_MOST_EXAMPLES) + 0.5) / _MOST_EXAMPLES * weights.sum()
            times = np.bincount(np.searchsorted(np.cumsum(weights), marks), minlength=len(weights))
            by_entry = np.split(times, np.cumsum([len(part) for part in relevance[:-1]]))
            usable = [
                (members, observed, known.repeat(drawn))
                for (members, observed, known), drawn in zip(usable, by_entry, strict=True)
            ]
            weights = np.ones(_MOST_EXAMPLES)
        return PastErrors(
            np.concatenate([members[:, rows] for members, _, rows in usable], axis=1),
            np.log1p(np.concatenate([observed[rows] for _, observed, rows in usable])),
            weights,
            evidence,
        )
