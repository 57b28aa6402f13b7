"""Replays past weeks through the engine of the weekly run, and scores what it would have published."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import pandas as pd

from arbo.alerts.review import Review
from arbo.alerts.trade import trade
from arbo.data.enso import Oni, enso_on
from arbo.data.history import History
from arbo.data.known import with_sums
from arbo.data.observations import DISEASES
from arbo.data.panel import Panel
from arbo.data.periods import Period, period_of
from arbo.data.places import Gazetteer
from arbo.data.tables import forecast_table
from arbo.engine.replay import RunDay, correct, replay, run_days
from arbo.engine.setup import Setup
from arbo.engine.step import Conclusion, Pins
from arbo.errors import InputError
from arbo.evaluation.alarms import Alarms
from arbo.evaluation.record import Record, RecordedWeek
from arbo.evaluation.scores import Scored
from arbo.evaluation.seasons import judge_outlook, outlook_coverage
from arbo.evaluation.warnings import probability_scores
from arbo.models.catalogue import CHAMPION
from arbo.season.climatology import climatology
from arbo.settings import Settings

REFIT_WEEKS = 26
_LEVEL_COLUMNS = ["location", "disease", "reference_date", "level", "p_epidemic", "trend"]


@dataclass(frozen=True)
class Backtest:
    """Which weeks to replay, and what to judge beside the forecasts and levels."""

    first: date
    last: date
    every: int = 1  # periods between reference weeks
    refit: int | None = None  # periods between refits; half a year by default
    review_rules: bool = False  # judge each alert rule against what followed
    review_seasons: bool = False  # judge each week's outlook for the season under way
    oni: Oni = field(default_factory=dict)
    pins: Mapping[str, str] = field(default_factory=dict)  # the model that is pinned for each disease

    def __post_init__(self) -> None:
        if self.last < self.first:
            raise InputError(f"--to {self.last} is before --from {self.first}.")

    def weeks(self, period: Period) -> list[date]:
        steps = range(0, period.between(self.first, self.last) + 1, self.every)
        return [period.shift(self.first, step) for step in steps]

    def refit_periods(self, period: Period) -> int:
        return self.refit or period.count(REFIT_WEEKS)


@dataclass(frozen=True)
class BacktestResult:
    """One disease's forecasts, levels and scores over the replayed weeks."""

    truth: Panel
    record: Record  # the champion's forecasts, and those of the models that were asked for
    champions: tuple[str, ...]  # one for each entry of the record
    scores: Mapping[str, Scored]
    levels: pd.DataFrame
    trade: pd.DataFrame  # the alarms' scores, for each probability from which to warn
    warning_outcomes: pd.DataFrame  # `p_epidemic`, and what followed
    alerts: pd.DataFrame
    outlook_coverage: pd.DataFrame | None
    rule_review: pd.DataFrame | None
    notes: tuple[str, ...]  # on models that failed in some week, where the baseline stood in

    @property
    def disease(self) -> str:
        return self.truth.disease

    @property
    def warning_scores(self) -> dict[str, float]:
        """The scores of `p_epidemic`, and those of the alarms at the probability that the settings use."""
        in_use = self.trade[self.trade["in_use"]].drop(columns="in_use").iloc[0].dropna().to_dict()
        return dict(in_use) | probability_scores(self.warning_outcomes, in_use["probability"])

    def score_table(self) -> pd.DataFrame:
        """A row for each model, with the scores that are logged to MLflow."""
        rows = [
            {"disease": self.disease, "model_id": model} | scored.all_metrics
            for model, scored in self.scores.items()
        ]
        return pd.DataFrame(rows or {"disease": [], "model_id": []})

    def forecast_tables(self) -> Iterator[pd.DataFrame]:
        """The forecasts as one table for each week, since all together can hold a hundred million rows."""
        for entry in self.record.entries:
            yield forecast_table(
                entry.quantiles, self.disease, entry.week, entry.locations, self.truth.period
            )


def backtest(
    versions: pd.DataFrame, truth: pd.DataFrame | None, gazetteer: Gazetteer, asked: Backtest, setup: Setup
) -> list[BacktestResult]:
    """Backtest each disease in `versions`, against the latest counts of `truth` or else of `versions`."""
    settings = setup.settings
    versions, grouping = with_sums(versions, settings, gazetteer)
    truth, truth_grouping = (versions, grouping) if truth is None else with_sums(truth, settings, gazetteer)
    if period_of(truth) != (period := period_of(versions)):
        raise InputError("The outcomes and the cases must both be by week, or both by month.")
    results = []
    for disease in DISEASES:
        if all(((table["disease"] == disease) & table["cases"].notna()).any() for table in (versions, truth)):
            history = History(versions, disease, grouping)
            settled = history if truth is versions else History(truth, disease, truth_grouping)
            outcomes, newest = _outcomes(settled, settings), history.newest_week(date.today()) or date.min
            runs = run_days(history, [week for week in asked.weeks(period) if week <= newest], settings)
            if runs := [run for run in runs if history.has_counts(run.day, run.week)]:
                results.append(_backtest_disease(history, outcomes, runs, asked, setup))
    if not results:
        weeks = versions[period.column]
        raise InputError(
            f"No data were known on those dates. Counts run from {weeks.min():%Y-%m-%d} to "
            f"{weeks.max():%Y-%m-%d}, and the first was known on {versions['known_on'].min():%Y-%m-%d}."
        )
    return results


def _outcomes(history: History, settings: Settings) -> Panel:
    newest = history.newest_week(date.today())
    latest = correct(history, settings, RunDay(newest, date.today())) if newest else None
    if latest is None:
        raise InputError(f"There is no complete {history.period.name} of {history.disease} to score against.")
    return latest.as_truth()


def _backtest_disease(
    history: History, truth: Panel, runs: list[RunDay], asked: Backtest, setup: Setup
) -> BacktestResult:
    entries, champions, level_tables, alert_tables, outlooks, notes = [], [], [], [], [], []
    period, review, pins = history.period, Review(truth), Pins(asked.pins.get(history.disease))
    for run, week in replay(history, runs, asked.refit_periods(period), pins, setup):
        situation = week.situation
        shown = week.now.panel.rows_of(situation.panel.locations)
        kept = {
            name: forecast.quantiles[shown].astype(np.float32)  # they are whole numbers, and fill gigabytes
            for name, forecast in {**week.forecasts, CHAMPION: week.published}.items()
            if name in (*(setup.lineup.asked_for or week.forecasts), CHAMPION)
        }
        entries.append(RecordedWeek(run.week, situation.panel.locations, kept))
        champions.append(week.champion.model)
        notes += week.failure_notes()
        alert_tables.append(week.alerts)
        level_tables.append(_level_table(week))
        if asked.review_seasons and period.has_seasons:
            past_years = climatology(week.now.panel, enso_on(run.day, asked.oni)).select(shown)
            outlook = replace(situation, past_years=past_years).outlook
            outlooks.append(judge_outlook(outlook, situation.panel, truth))
        if asked.review_rules:
            review.add(situation, week.alerts)
    record, said = Record(tuple(entries)), pd.concat(level_tables, ignore_index=True)
    alarms, span = Alarms(truth, said), (runs[0].week, runs[-1].week, len(entries[-1].locations))
    return BacktestResult(
        truth=truth,
        record=record,
        champions=tuple(champions),
        scores=record.scored(truth),
        levels=said[_LEVEL_COLUMNS],
        trade=trade(alarms, setup.settings.alerts),
        warning_outcomes=alarms.outcomes(),
        alerts=pd.concat(alert_tables, ignore_index=True),
        outlook_coverage=outlook_coverage(outlooks) if outlooks else None,
        rule_review=review.summary(*span) if asked.review_rules else None,
        notes=tuple(dict.fromkeys(notes)),
    )


def _level_table(week: Conclusion) -> pd.DataFrame:
    added = {"level": week.levels["level"].to_numpy(), "week": week.now.panel.weeks[-1]}
    return pd.DataFrame({**week.figures.columns, **added})
