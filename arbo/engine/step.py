"""One week of one disease: blend the models, choose the champion, apply the rules and set the levels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from arbo.alerts import rules
from arbo.alerts.levels import PastLevels, decide_levels, held_since, with_week
from arbo.engine.fitting import FittedModels, ModelFailure, Predictions
from arbo.engine.forecasts import Forecast, forecast_with, publishable
from arbo.engine.setup import Setup
from arbo.evaluation import warnings
from arbo.evaluation.champion import Decision, champion_of
from arbo.evaluation.record import Record, RecordedWeek
from arbo.evaluation.sample import sample_places
from arbo.evaluation.scores import Scored
from arbo.indicators.situation import Situation
from arbo.indicators.table import Figures, alert_figures
from arbo.models.base import StorableModel
from arbo.models.catalogue import BASELINE, ENSEMBLE, OUTBREAK
from arbo.models.ensemble import Ensemble
from arbo.models.own import OwnModel
from arbo.nowcast.correction import Nowcast
from arbo.numerics.arrays import Array
from arbo.outbreak.classifier import OutbreakClassifier
from arbo.season.climatology import Climatology


@dataclass(frozen=True)
class Pins:
    """What a person has chosen to publish, in place of the policy's champion and this week's classifier."""

    model: str | None = None
    version: StorableModel | None = None  # a stored version of `model`; without one, it is refitted weekly
    classifier: OutbreakClassifier | None = None  # a stored version


@dataclass(frozen=True)
class RunState:
    """What one disease carries from week to week. The defaults are those of a first run."""

    record: Record | None = None  # None until a hindcast has started it
    champion: str | None = None
    levels: PastLevels = field(default_factory=dict)
    pins: Pins = field(default_factory=Pins)


@dataclass(frozen=True)
class Conclusion:
    """What a step concluded. `situation`, `figures`, `alerts` and `levels` cover the published places."""

    now: Nowcast  # with the companions, like `forecasts` and `published`
    models: FittedModels  # with the ensemble
    forecasts: Mapping[str, Forecast]  # of this week's models
    champion: Decision
    published: Forecast
    pins: Pins  # those that could be followed
    situation: Situation
    figures: Figures
    alerts: pd.DataFrame
    levels: pd.DataFrame
    record: Record  # its last entry is this week's
    past_levels: PastLevels = field(default_factory=dict)  # those that the step started from

    @cached_property
    def scores(self) -> dict[str, Scored]:
        """Each model's forecasts of the periods on which the champion was chosen, with their outcomes."""
        panel, earlier = self.now.panel, Record(self.record.entries[:-1])
        companions = self.situation.settings.watch.companions
        return earlier.latest(panel.period.judged, panel).scored(panel, companions)

    @cached_property
    def warning_outcomes(self) -> pd.DataFrame:
        return warnings.outcomes(self.record, self.now.panel)

    def failure_notes(self, faults_only: bool = False) -> list[str]:
        return [
            f"{self.now.panel.disease}: {name} is left out, as {failure.reason}"
            for name, failure in self.models.failures.items()
            if failure.is_fault or not faults_only
        ]


def step(
    predictions: Predictions,
    state: RunState,
    setup: Setup,
    weeks_late: int = 0,
    past_years: Climatology | None = None,
    tabulate: Callable[[Situation], Figures] = alert_figures,
) -> tuple[Conclusion, RunState]:
    """Conclude the week, and return the state that the next week starts from.

    `weeks_late` says how overdue the next counts are. `tabulate` works out each place's figures; only
    those on seasons need `past_years`.
    """
    now, settings = predictions.now, setup.settings
    panel, companions = now.panel, settings.watch.companions
    record = (state.record or Record()).latest(panel.period.remembered, panel)

    ensemble = Ensemble({name: predictions.models.forecasters.get(name) for name in setup.lineup.members})
    ensemble.fit(panel, record.past_errors(panel))
    ahead = {**predictions.ahead, ENSEMBLE: ensemble.combine(predictions.ahead, panel)}
    forecasts = {name: publishable(ahead[name], ahead[BASELINE], now) for name in setup.lineup.names}

    predictions, pins, pinned_forecast = _follow_pins(predictions, state.pins, setup)
    models = replace(predictions.models, forecasters={**predictions.models.forecasters, ENSEMBLE: ensemble})
    losses = record.latest(panel.period.judged, panel).losses(panel, companions)
    champion = champion_of(
        losses, state.champion, pins.model, setup.lineup, settings.models.champion_margin, models.failures
    )
    published = pinned_forecast or forecasts[champion.model]

    everywhere = Situation(
        now, published.quantiles, settings, weeks_late, predictions.odds, past_years, predictions.threshold
    )
    shown, sampled = ~np.isin(panel.locations, companions), sample_places(now, companions)
    situation = everywhere if shown.all() else everywhere.select(np.flatnonzero(shown))
    figures, alerts = _assess(situation, tabulate, setup)
    since = held_since(panel.reference, panel.period, settings.alerts.hold_weeks)
    levels = decide_levels(alerts, situation.panel.locations, state.levels, since)

    # The record also follows some companions, whose alerts are judged although they are never published.
    assessed = [(figures, alerts)]
    if len(sampled_companions := sampled[~shown[sampled]]):
        assessed.append(_assess_chunk(alert_figures, everywhere.select(sampled_companions)))
    entry = RecordedWeek(
        panel.reference,
        panel.locations[sampled],
        {name: forecast.quantiles[sampled].astype(np.float32) for name, forecast in forecasts.items()},
        np.log1p(np.stack([ahead[name][sampled] for name in ensemble.members]), dtype=np.float32),
        panel.is_provisional,
        _warnings(panel.locations[sampled], predictions.threshold.cases[sampled], assessed),
    )
    record = Record((*record.entries, entry))
    return (
        Conclusion(
            now, models, forecasts, champion, published, pins, situation, figures, alerts, levels, record
        ),
        RunState(record, champion.model, with_week(state.levels, levels, panel.reference, since), state.pins),
    )


def _follow_pins(
    predictions: Predictions, pins: Pins, setup: Setup
) -> tuple[Predictions, Pins, Forecast | None]:
    """Predict with the pinned versions. Returns the predictions, the usable pins and the pinned forecast."""
    now, failures, forecast = predictions.now, dict(predictions.models.failures), None
    limit = setup.lineup.limit
    if pins.version:
        name = f"the pinned version of {pins.model}"
        version = pins.version.under(limit) if isinstance(pins.version, OwnModel) else pins.version
        try:
            forecast = limit.run(name, partial(forecast_with, version, now))
        except Exception as error:
            failures[name] = ModelFailure.of(error)
            pins = replace(pins, model=None, version=None)
    elif pins.model in failures or pins.model not in setup.lineup.names:
        pins = replace(pins, model=None)
    if pins.classifier:
        name = f"the pinned version of {OUTBREAK}"
        try:
            odds = limit.run(name, partial(pins.classifier.predict, now.panel, predictions.threshold.cases))
            predictions = replace(predictions, odds=odds)
        except Exception as error:
            failures[name] = ModelFailure.of(error)
            pins = replace(pins, classifier=None)
    return replace(predictions, models=replace(predictions.models, failures=failures)), pins, forecast


def _assess(
    situation: Situation, tabulate: Callable[[Situation], Figures], setup: Setup
) -> tuple[Figures, pd.DataFrame]:
    """Each place's figures and alerts, worked out in chunks so that a country's draws fit in memory."""
    places = len(situation.panel.locations)
    chunks = np.array_split(np.arange(places), max(-(-places // setup.settings.compute.chunk_places), 1))
    parts = setup.place_executor(partial(_assess_chunk, tabulate), map(situation.select, chunks))
    figures, alerts = zip(*parts, strict=True)
    return Figures.joined(figures), pd.concat(alerts, ignore_index=True)


def _assess_chunk(
    tabulate: Callable[[Situation], Figures], situation: Situation
) -> tuple[Figures, pd.DataFrame]:
    return tabulate(situation), rules.evaluate(situation)


def _warnings(
    locations: Array, thresholds: Array, assessed: list[tuple[Figures, pd.DataFrame]]
) -> dict[str, Array]:
    """The probabilities, thresholds and alerts of these places, in the form of `RecordedWeek.warnings`."""
    position = {location: at for at, location in enumerate(locations)}
    chances: dict[str, float] = {}
    flags: dict[str, Array] = {}
    for figures, alerts in assessed:
        chances |= zip(figures.columns["location"], figures.columns["p_epidemic"], strict=True)
        for location, name in zip(alerts["location"].tolist(), warnings.alert_names(alerts), strict=True):
            if location in position:
                flags.setdefault(name, np.zeros(len(locations)))[position[location]] = 1
    return {"p_epidemic": np.array([chances[one] for one in locations]), "threshold": thresholds} | flags
