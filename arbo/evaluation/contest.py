"""One week's contest: blend the models' forecasts, score their track record, and choose the champion."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from arbo.data.panel import Panel
from arbo.data.periods import MONTHLY, WEEKLY
from arbo.evaluation import warnings
from arbo.evaluation.champion import Decision, choose
from arbo.evaluation.fitting import Failure, Predictions
from arbo.evaluation.record import Entry, Record
from arbo.evaluation.scores import Scored
from arbo.models.base import StorableModel
from arbo.models.baseline import Baseline
from arbo.models.catalogue import BASELINE, ENSEMBLE
from arbo.models.ensemble import Ensemble, whole_places
from arbo.nowcast.correction import Nowcast
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import MEDIAN
from arbo.outbreak.classifier import LearnedOdds, OutbreakClassifier
from arbo.settings import Settings

JUDGED = {WEEKLY: 52, MONTHLY: 36}  # the latest periods, on which the champion is chosen
REMEMBERED = {WEEKLY: 156, MONTHLY: 72}  # and those from which the ensemble learns
LONGEST_SILENCE = 26  # periods without data after which a place gets no forecast at all
# The record follows a sample of places, so that its cost is the same for any panel.
_SAMPLED_PLACES, _SAMPLED_COMPANIONS = 300, 30
_LONGEST_SAMPLED_SILENCE = 1
_QUIET_PLACE_ACTIVITY = 0.15  # gives a place without cases some chance of being sampled


@dataclass(frozen=True)
class Forecast:
    """One model's forecast as it would be published."""

    quantiles: Array  # [places, HORIZONS, levels]: the nowcast, then the weeks ahead, in whole cases
    from_baseline: Array  # [places]: the model gave nothing, and the baseline stands in


@dataclass(frozen=True)
class Candidates:
    """Every model's forecast for one reference week."""

    models: Mapping[str, StorableModel]  # with the ensemble, and without those that failed
    failures: Mapping[str, Failure]
    forecasts: Mapping[str, Forecast]
    record: Record  # with this week's entry as its last
    classifier: OutbreakClassifier | None
    odds: LearnedOdds | None  # the classifier's


@dataclass(frozen=True)
class Contest:
    now: Nowcast
    candidates: Candidates
    scores: Mapping[str, Scored]  # of the JUDGED periods
    champion: Decision
    from_hindcast: bool = False  # the record was started anew this week

    @property
    def new_entries(self) -> tuple[Entry, ...]:
        """What this week added to the record."""
        entries = self.candidates.record.entries
        return entries if self.from_hindcast else entries[-1:]

    @cached_property
    def warning_outcomes(self) -> pd.DataFrame:
        return warnings.outcomes(self.candidates.record, self.now.panel)

    def failure_notes(self, faults_only: bool = False) -> list[str]:
        return [
            f"{self.now.panel.disease}: {name} is left out, as {failure.reason}"
            for name, failure in self.candidates.failures.items()
            if failure.is_fault or not faults_only
        ]


def hold_contest(
    now: Nowcast, predictions: Predictions, record: Record, holder: str, settings: Settings
) -> Contest:
    """`record` holds the forecasts of earlier weeks, and `holder` is the champion so far."""
    companions = settings.watch.companions
    scores = record.latest(JUDGED, now.panel).scored(now.panel, tuple(companions))
    candidates = gather_candidates(now, predictions, record, companions)
    decision = choose(scores, holder, settings.models.champion_margin, tuple(candidates.failures))
    return Contest(now, candidates, scores, decision)


def gather_candidates(
    now: Nowcast, predictions: Predictions, record: Record, companions: list[str]
) -> Candidates:
    """Add the ensemble, fitted to the record's errors, and enter the week in the record."""
    panel, fitted = now.panel, predictions.fitted
    record = record.latest(REMEMBERED, panel)
    ensemble = Ensemble({name: fitted.models.get(name) for name in fitted.lineup.members})
    ensemble.fit(panel, record.past_errors(panel))
    ahead = {**predictions.ahead, ENSEMBLE: ensemble.combine(predictions.ahead, panel)}
    forecasts = {name: _as_published(ahead[name], ahead[BASELINE], now) for name in fitted.lineup.names}

    rows = sample_places(now, companions)
    entry = Entry(
        panel.reference,
        panel.locations[rows],
        {name: forecast.quantiles[rows].astype(np.float32) for name, forecast in forecasts.items()},
        np.log1p(np.stack([ahead[name][rows] for name in ensemble.members]), dtype=np.float32),
        panel.is_provisional,
    )
    models: dict[str, StorableModel] = {**fitted.models, ENSEMBLE: ensemble}
    return Candidates(
        models,
        fitted.failures,
        forecasts,
        Record((*record.entries, entry)),
        fitted.classifier,
        predictions.odds,
    )


def forecast_with(model: StorableModel, now: Nowcast) -> Forecast:
    """The forecast of a model that was fitted earlier, such as one from the registry."""
    ahead, baseline = (one.predict(now.panel, now.panel.period.horizon) for one in (model, Baseline()))
    return _as_published(whole_places(ahead), baseline, now)


def _as_published(ahead: Array, baseline: Array, now: Nowcast) -> Forecast:
    quantiles = np.concatenate([now.quantiles, np.where(np.isnan(ahead), baseline, ahead)], axis=1).round()
    long_silent = now.silent_weeks > LONGEST_SILENCE
    return Forecast(np.where(long_silent[:, None, None], np.nan, quantiles), np.isnan(ahead[:, 0, MEDIAN]))


def sample_places(now: Nowcast, companions: list[str]) -> Array:
    """Rows of the places that the record follows: those that are reporting, up to a fixed number."""
    reporting = now.silent_weeks <= _LONGEST_SAMPLED_SILENCE
    is_companion = np.isin(now.panel.locations, companions)
    return np.union1d(
        _from_quiet_to_busy(now.panel, np.flatnonzero(reporting & ~is_companion), _SAMPLED_PLACES),
        _from_quiet_to_busy(now.panel, np.flatnonzero(reporting & is_companion), _SAMPLED_COMPANIONS),
    )


def _from_quiet_to_busy(panel: Panel, rows: Array, most: int) -> Array:
    """A systematic sample in proportion to activity, judged by the years before those that are scored."""
    if len(rows) <= most:
        return rows
    remembered, judged = REMEMBERED[panel.period], JUDGED[panel.period]
    earlier = np.log1p(np.nan_to_num(panel.cases[rows, -remembered:-judged]))
    activity = _QUIET_PLACE_ACTIVITY + earlier.sum(axis=1) / (remembered - judged)
    order = np.argsort(activity, kind="stable")
    marks = (np.arange(most) + 0.5) / most * activity.sum()
    return np.unique(rows[order[np.searchsorted(np.cumsum(activity[order]), marks)]])
