"""One disease's weekly cycle: look, fit, judge, forecast. A run goes round once; a backtest, many times."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from arbo.data.history import History
from arbo.data.panel import Panel
from arbo.data.weeks import WEEK
from arbo.evaluation.champion import Decision, choose
from arbo.evaluation.record import Entry, Record
from arbo.evaluation.scores import Scored
from arbo.models.base import Forecaster
from arbo.models.baseline import Baseline
from arbo.models.catalogue import BASELINE, ENSEMBLE, MEMBERS
from arbo.models.ensemble import Ensemble
from arbo.nowcast.correction import Nowcast, nowcast
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import MEDIAN
from arbo.settings import Settings

JUDGED_WEEKS = 52
LONGEST_SILENCE = 26  # weeks without data after which a place gets no forecast at all
_REMEMBERED_WEEKS = 156
_REHEARSED_PLACES, _REHEARSED_COMPANIONS = 300, 30


@dataclass(frozen=True)
class Forecasts:
    """Every model's forecast for one reference week."""

    now: Nowcast
    quantiles: dict[str, Array]  # by model, [places, HORIZONS, levels]
    fallbacks: dict[str, Array]  # by model, [places]: the baseline stood in
    champion: Decision


def look(history: History, settings: Settings, day: date, reference: date) -> Nowcast | None:
    snapshot = history.as_of(day, reference)
    return nowcast(snapshot, settings.data.nowcast) if snapshot else None


def finish(ahead: Array, baseline: Array, now: Nowcast) -> Array:
    """A model's answer as it is published: after the nowcast, in whole cases, the baseline filling gaps."""
    quantiles = np.concatenate([now.quantiles, np.where(np.isnan(ahead), baseline, ahead)], axis=1).round()
    return np.where((now.silent_weeks > LONGEST_SILENCE)[:, None, None], np.nan, quantiles)


def publishable(model: Forecaster, now: Nowcast) -> tuple[Array, Array]:
    """A stored model's forecast as it is published, and the places for which the baseline stood in."""
    ahead = model.predict(now.panel)
    ahead[~np.isfinite(ahead).all(axis=(1, 2))] = np.nan
    return finish(ahead, Baseline().predict(now.panel), now), np.isnan(ahead[:, 0, MEDIAN])


class Replay:
    def __init__(
        self,
        history: History,
        settings: Settings,
        members: Iterable[str] = MEMBERS,
        progress: Callable[[str], None] = lambda step: None,
    ) -> None:
        self.history, self.settings, self.progress = history, settings, progress
        self.ensemble = Ensemble(members)
        if "sir" in self.ensemble.members:
            self.ensemble.members["sir"].state["gamma0"] = np.array(
                settings.rates_of(history.disease).recovery
            )
        self.record = Record()
        self.champion = ENSEMBLE
        self.scores: dict[str, Scored] = {}

    def rehearse(self, now: Nowcast, day: date) -> None:
        """Start the record: train on data up to a year ago, and forecast every second week since."""
        present = now.panel.select(_sample(now, self.settings.watch.companions))
        history = self.history.only(present.locations)
        span = min(JUDGED_WEEKS, len(present.weeks) // 3)
        weeks = [present.reference - back * WEEK for back in range(span - span % 2, 1, -2)]
        if not weeks or not len(present.locations):
            return
        # Trained for counts as uncertain as today's, like the models that it stands in for.
        self.fit(replace(present.until(weeks[0]), uncertainty=present.uncertainty), "testing on past weeks: ")
        for week in weeks:
            self.progress(f"testing on past weeks: {week}")
            then = min(day, week + WEEK)
            snapshot = history.as_of(then) if history.newest_week(then) == week else None
            if snapshot:
                past = nowcast(snapshot, self.settings.data.nowcast if snapshot.exports else "never")
            else:  # the archive does not reach back to that day
                past = Nowcast.of_settled(present.until(week))
            self._forecast(past)

    def fit(self, panel: Panel, stage: str = "") -> None:
        self.ensemble.fit(panel, lambda name: self.progress(f"{stage}fitting {name}"))

    def forecast(self, now: Nowcast) -> Forecasts:
        recent = self.record.since(now.panel.reference - JUDGED_WEEKS * WEEK)
        self.scores = recent.scored(now.panel, tuple(self.settings.watch.companions))
        quantiles, fallbacks = self._forecast(now)
        decision = choose(
            self.scores, self.champion, self.settings.models.champion_margin, tuple(self.ensemble.failures)
        )
        self.champion = decision.model
        return Forecasts(now, quantiles, fallbacks, decision)

    def _forecast(self, now: Nowcast) -> tuple[dict[str, Array], dict[str, Array]]:
        panel = now.panel
        self.record = self.record.since(panel.reference - _REMEMBERED_WEEKS * WEEK)
        self.ensemble.learn(panel, self.record.lessons(panel))
        members = self.ensemble.ask(panel)
        answers = members | {ENSEMBLE: self.ensemble.combine(members, panel)}
        quantiles = {name: finish(answer, members[BASELINE], now) for name, answer in answers.items()}
        kept = _sample(now, self.settings.watch.companions)
        logged = np.log1p(np.stack([answer[kept] for answer in members.values()]), dtype=np.float32)
        remembered = {name: values[kept].astype(np.float32) for name, values in quantiles.items()}
        self.record.entries.append(
            Entry(panel.reference, panel.locations[kept], remembered, logged, panel.is_provisional)
        )
        return quantiles, {name: np.isnan(answer[:, 0, MEDIAN]) for name, answer in answers.items()}


def _sample(now: Nowcast, companions: list[str]) -> Array:
    """Rows of the places that are reporting, up to a number that keeps the work the same for any panel."""
    reporting, helping = now.silent_weeks < 2, np.isin(now.panel.locations, companions)
    own = _spread(now.panel, np.flatnonzero(reporting & ~helping), _REHEARSED_PLACES)
    return np.union1d(own, _spread(now.panel, np.flatnonzero(reporting & helping), _REHEARSED_COMPANIONS))


def _spread(panel: Panel, rows: Array, most: int) -> Array:
    """An even spread from quiet places to busy ones, judged by the years before those that are scored."""
    if len(rows) <= most:
        return rows
    activity = 0.15 + np.log1p(np.nan_to_num(panel.cases[rows, -156:-JUDGED_WEEKS])).sum(axis=1) / 104
    order = np.argsort(activity, kind="stable")
    marks = (np.arange(most) + 0.5) / most * activity.sum()
    return np.unique(rows[order[np.searchsorted(np.cumsum(activity[order]), marks)]])
