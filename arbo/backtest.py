"""Past weeks replayed on the data as they stood, through the same steps as a weekly run."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from arbo import week as steps
from arbo.alerts import rules
from arbo.alerts.levels import decide_levels, no_earlier_levels, with_week
from arbo.alerts.review import Review
from arbo.alerts.trade import trade
from arbo.data.enso import Oni, enso_on
from arbo.data.history import History
from arbo.data.known import with_sums
from arbo.data.observations import DISEASES
from arbo.data.panel import Panel
from arbo.data.periods import WEEKLY, Period, period_of
from arbo.data.places import Gazetteer
from arbo.data.tables import forecast_table
from arbo.data.weeks import WEEK
from arbo.errors import InputError
from arbo.evaluation.alarms import Alarms
from arbo.evaluation.contest import Contest, hold_contest
from arbo.evaluation.fitting import fit_models, predict_models
from arbo.evaluation.record import Entry, Record
from arbo.evaluation.scores import Scored
from arbo.evaluation.seasons import judge_outlook, outlook_coverage
from arbo.evaluation.warnings import probability_scores
from arbo.indicators.situation import Situation
from arbo.indicators.table import trend
from arbo.models.catalogue import CHAMPION, Lineup
from arbo.season.climatology import climatology
from arbo.settings import Settings
from arbo.work import Progress, silent

REFIT_WEEKS = 26
_LEVEL_COLUMNS = ["location", "disease", "reference_date", "level", "p_epidemic", "trend"]


@dataclass(frozen=True)
class Plan:
    weeks: tuple[date, ...]
    lineup: Lineup
    refit: int = REFIT_WEEKS  # periods between refits
    review_rules: bool = False  # also judge each alert rule against what followed
    oni: Oni = field(default_factory=dict)

    @classmethod
    def of(
        cls, period: Period, first: date, last: date, every: int, refit: int | None, lineup: Lineup
    ) -> "Plan":
        return cls(
            reference_weeks(first, last, every, period), lineup.by(period), refit or period.count(REFIT_WEEKS)
        )


@dataclass(frozen=True)
class Backtest:
    """For one disease."""

    truth: Panel
    record: Record  # the champion's forecasts, and those of the models that were asked for
    champions: tuple[str, ...]  # one for each entry of the record
    scores: Mapping[str, Scored]
    levels: pd.DataFrame
    trade: pd.DataFrame  # the alarms' scores, for each probability from which to warn
    warning_outcomes: pd.DataFrame  # `p_epidemic`, and what followed
    alerts: pd.DataFrame
    outlook_coverage: pd.DataFrame
    rule_review: pd.DataFrame | None
    notes: tuple[str, ...]  # on models that failed in some week, where the baseline stood in

    @property
    def disease(self) -> str:
        return self.truth.disease

    @property
    def warning_scores(self) -> dict[str, float]:
        """Of `p_epidemic`, and of the levels with the probability in use."""
        in_use = self.trade[self.trade["in_use"]].drop(columns="in_use").iloc[0].dropna().to_dict()
        return dict(in_use) | probability_scores(self.warning_outcomes, in_use["probability"])

    def score_table(self) -> pd.DataFrame:
        """A row for each model. The scores are those that are logged to MLflow."""
        rows = [
            {"disease": self.disease, "model_id": model} | scored.all_metrics()
            for model, scored in self.scores.items()
        ]
        return pd.DataFrame(rows or {"disease": [], "model_id": []})

    def forecast_tables(self) -> Iterator[pd.DataFrame]:
        """One for each week and model, since all together can hold tens of millions of rows."""
        for entry in self.record.entries:
            for model, quantiles in entry.quantiles.items():
                yield forecast_table(
                    model, self.disease, entry.week, entry.locations, quantiles, self.truth.period
                )


def reference_weeks(first: date, last: date, every: int = 1, period: Period = WEEKLY) -> tuple[date, ...]:
    if last < first:
        raise InputError(f"--to {last} is before --from {first}.")
    return tuple(period.shift(first, step) for step in range(0, period.between(first, last) + 1, every))


def backtest(
    versions: pd.DataFrame,
    truth: pd.DataFrame | None,
    settings: Settings,
    gazetteer: Gazetteer,
    plan: Plan,
    progress: Progress = silent,
) -> list[Backtest]:
    """Outcomes are the latest of `truth`, or else of `versions`. Both are as the archive holds them."""
    versions, grouping = with_sums(versions, settings, gazetteer)
    truth, truth_grouping = (versions, grouping) if truth is None else with_sums(truth, settings, gazetteer)
    if period_of(truth) != period_of(versions):
        raise InputError("The outcomes and the cases must both be by week, or both by month.")
    results = []
    for disease in DISEASES:
        if all(((table["disease"] == disease) & table["cases"].notna()).any() for table in (versions, truth)):
            history = History(versions, disease, grouping)
            outcomes = _outcomes(
                history if truth is versions else History(truth, disease, truth_grouping), settings
            )
            if result := _backtest_disease(history, outcomes, settings, plan, progress):
                results.append(result)
    if not results:
        weeks = versions[period_of(versions).column]
        raise InputError(
            f"No data were known on those dates. Counts run from {weeks.min():%Y-%m-%d} to "
            f"{weeks.max():%Y-%m-%d}, and the first was known on {versions['known_on'].min():%Y-%m-%d}."
        )
    return results


def replay(
    history: History, settings: Settings, plan: Plan, progress: Progress = silent
) -> Iterator[Contest]:
    """Week W sees what a run on the Sunday after W would see. Weeks with no data yet are skipped."""
    record, champion = None, plan.lineup.first_champion
    fitted, fitted_week = None, date.min
    newest = history.newest_week(date.today()) or date.min
    for week in plan.weeks:
        day = history.period.shift(week, 1)
        now = steps.correct(history, settings, day, week) if week <= newest else None
        if now is None:
            continue
        if record is None:
            record = steps.hindcast_job(history, now, day, settings, plan.lineup, progress)()
        if fitted is None or history.period.between(fitted_week, week) >= plan.refit:
            fitted, fitted_week = fit_models(now.panel, plan.lineup, settings, progress), week
        progress(f"{history.disease}: forecasting from {week}")
        contest = hold_contest(now, predict_models(fitted, now.panel, settings), record, champion, settings)
        record, champion = contest.candidates.record, contest.champion.model
        yield contest


def _outcomes(history: History, settings: Settings) -> Panel:
    newest = history.newest_week(date.today())
    latest = steps.correct(history, settings, date.today(), newest) if newest else None
    if latest is None:
        raise InputError(f"There is no complete {history.period.name} of {history.disease} to score against.")
    return latest.as_truth()


def _backtest_disease(
    history: History, truth: Panel, settings: Settings, plan: Plan, progress: Progress
) -> Backtest | None:
    entries, champions, level_tables, alert_tables, outlooks, notes = [], [], [], [], [], []
    earlier_levels, review, hold_weeks = no_earlier_levels(), Review(truth), settings.alerts.hold_weeks
    for contest in replay(history, settings, plan, progress):
        shown, forecasts = steps.reported_rows(contest.now, settings), contest.candidates.forecasts
        champion = forecasts[contest.champion.model]
        panel = contest.now.panel
        past_years = (
            climatology(panel, enso_on(panel.reference + WEEK, plan.oni)) if panel.period == WEEKLY else None
        )
        situation = steps.situation_of(
            contest.now, champion, contest.candidates.odds, shown, settings, 0, past_years
        )
        week, locations = situation.panel.reference, situation.panel.locations
        kept = {
            name: forecast.quantiles[shown].astype(np.float32)  # they are whole numbers, and fill gigabytes
            for name, forecast in {**forecasts, CHAMPION: champion}.items()
            if name in (*(plan.lineup.asked_for or forecasts), CHAMPION)
        }
        entries.append(Entry(week, locations, kept))
        champions.append(contest.champion.model)
        notes += contest.failure_notes()

        alert_tables.append(rules.evaluate(situation))
        levels = decide_levels(alert_tables[-1], locations, earlier_levels, week, hold_weeks)
        earlier_levels = with_week(earlier_levels, levels, week, hold_weeks)
        level_tables.append(_level_table(situation, levels))
        if past_years:
            outlooks.append(judge_outlook(situation.outlook, situation.panel, truth))
        if plan.review_rules:
            review.add(situation)
    if not entries:
        return None
    record = Record(tuple(entries))
    span = entries[0].week, entries[-1].week, len(entries[-1].locations)
    said = pd.concat(level_tables, ignore_index=True)
    alarms = Alarms(truth, said)
    return Backtest(
        truth=truth,
        record=record,
        champions=tuple(champions),
        scores=record.scored(truth),
        levels=said[_LEVEL_COLUMNS],
        trade=trade(alarms, settings.alerts),
        warning_outcomes=alarms.outcomes(),
        alerts=pd.concat(alert_tables, ignore_index=True),
        outlook_coverage=outlook_coverage(outlooks) if outlooks else pd.DataFrame(),
        rule_review=review.summary(*span) if plan.review_rules else None,
        notes=tuple(dict.fromkeys(notes)),
    )


def _level_table(situation: Situation, levels: pd.DataFrame) -> pd.DataFrame:
    panel = situation.panel
    return pd.DataFrame(
        {
            "location": panel.locations,
            "disease": panel.disease,
            "reference_date": str(panel.period.end_of(panel.reference)),
            "level": levels["level"].to_numpy(),
            "p_epidemic": situation.p_epidemic,
            "trend": trend(situation)[0],
            "week": panel.weeks[-1],
            "threshold": situation.threshold.cases,
            "under_way": situation.recent_cases >= situation.threshold.cases,
            "is_silent": situation.is_silent,
        }
    )
