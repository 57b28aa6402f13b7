"""The whole week as a function: history and settings in, a report out.

    nowcast -> fit and score the models -> champion -> indicators -> alerts and levels

`conclude` runs these steps in one call. The weekly flow runs the same steps as Prefect tasks, and puts
the registry between `compete` and `assess`.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from arbo.alerts import rules
from arbo.alerts.levels import NO_DATA, decide_levels, no_earlier_levels
from arbo.data.enso import Enso, enso_on
from arbo.data.history import History
from arbo.data.known import Known
from arbo.data.observations import mixed_definitions
from arbo.data.panel import Panel
from arbo.data.periods import WEEKLY
from arbo.data.weeks import WEEK
from arbo.evaluation import warnings
from arbo.evaluation.champion import lags_baseline
from arbo.evaluation.contest import Candidates, Contest, Forecast, hold_contest, sample_places
from arbo.evaluation.fitting import fit_and_predict
from arbo.evaluation.hindcast import hindcast, reusable
from arbo.evaluation.record import Entry, Record
from arbo.evaluation.scores import Scored
from arbo.evaluation.seasons import replay_plans
from arbo.indicators import describe, year_so_far
from arbo.indicators.situation import Situation
from arbo.indicators.table import tabulate
from arbo.models.catalogue import CHAMPION, Lineup
from arbo.nowcast.correction import Nowcast, nowcast
from arbo.numerics.arrays import Array
from arbo.outbreak.classifier import LearnedOdds
from arbo.report import DiseaseReport, Gap, Provenance, Report
from arbo.season.climatology import Climatology, climatology
from arbo.settings import Settings
from arbo.work import Progress, Spread, silent

_FIRST_COLUMNS = ["location", "name", "disease", "reference_date", "level", "raw_level", "previous_level"]


@dataclass(frozen=True)
class Past:
    """What earlier runs left for one disease. The defaults are those of a first run."""

    record: Record = field(default_factory=Record)  # every model's forecasts
    champion: str | None = None
    levels: pd.DataFrame = field(default_factory=no_earlier_levels)
    published_scores: Mapping[str, Scored] = field(default_factory=dict)  # of champion and baseline


@dataclass(frozen=True)
class Chosen:
    """The forecast to publish."""

    forecast: Forecast
    provenance: Provenance
    odds: LearnedOdds | None = None  # from the outbreak classifier that is published with it


def conclude(known: Known, settings: Settings, lineup: Lineup) -> tuple[Report, list[str]]:
    """The report of a first run, with no earlier weeks and no registry, and notes on models left out."""
    nowcasts = correct_all(known, settings)
    pasts = dict.fromkeys(nowcasts, Past())
    contests = compete(known, nowcasts, pasts, settings, lineup)
    chosen = {disease: unregistered_champion(contest, lineup) for disease, contest in contests.items()}
    notes = [note for contest in contests.values() for note in contest.failure_notes()]
    return assess(known, contests, chosen, pasts, settings), notes


def correct(history: History, settings: Settings, day: date, week: date) -> Nowcast | None:
    """The counts up to `week` as known on `day`, corrected for late reports. None if none were known."""
    snapshot = history.as_of(day, week)
    return nowcast(snapshot, settings.data.nowcast) if snapshot else None


def correct_all(known: Known, settings: Settings) -> dict[str, Nowcast]:
    return {
        disease: now
        for disease, history in known.histories.items()
        if (now := correct(history, settings, known.day, known.week))
    }


def hindcast_job(
    history: History, now: Nowcast, day: date, settings: Settings, lineup: Lineup, progress: Progress
) -> Callable[[], Record]:
    """A call that starts the track record. It carries only the sampled places, so it is light to send."""
    present = now.panel.select(sample_places(now, settings.watch.companions))
    return partial(_start_record, history.only(present.locations), present, day, lineup, settings, progress)


def _start_record(
    history: History, present: Panel, day: date, lineup: Lineup, settings: Settings, progress: Progress
) -> Record:
    weeks = hindcast(history, present, day, lineup, settings, progress)
    return Record(tuple(_with_warnings(now, made, lineup.first_champion, settings) for now, made in weeks))


def _with_warnings(now: Nowcast, candidates: Candidates, champion: str, settings: Settings) -> Entry:
    """The week's entry in the record, with the probabilities and alerts of its places."""
    entry = candidates.record.entries[-1]
    if not len(rows := now.panel.rows_of(entry.locations)):
        return entry
    situation = situation_of(now, candidates.forecasts[champion], candidates.odds, rows, settings)
    made = warnings.warnings_of(
        entry.locations, situation.p_epidemic, situation.threshold.cases, rules.evaluate(situation)
    )
    return replace(entry, warnings=made)


def situation_of(
    now: Nowcast,
    forecast: Forecast,
    odds: LearnedOdds | None,
    rows: Array,
    settings: Settings,
    weeks_late: int = 0,
    past_years: Climatology | None = None,
) -> Situation:
    """What the rules and indicators read, for some rows of the panel."""
    return Situation(
        now.select(rows),
        forecast.quantiles[rows],
        settings,
        weeks_late,
        odds and odds.select(rows),
        past_years and past_years.select(rows),
    )


def compete(
    known: Known,
    nowcasts: Mapping[str, Nowcast],
    pasts: Mapping[str, Past],
    settings: Settings,
    lineup: Lineup,
    spread: Spread = map,
    progress: Progress = silent,
) -> dict[str, Contest]:
    """Refit every model for every disease, and choose the champions."""
    lineup = lineup.by(known.period)
    jobs: dict[tuple[str, str], Callable[[], Any]] = {}
    records = {}
    for disease, now in nowcasts.items():
        jobs[disease, "predictions"] = partial(fit_and_predict, now.panel, lineup, settings, progress)
        records[disease] = reusable(pasts[disease].record, now, lineup, settings)
        if records[disease] is None:
            history = known.histories[disease]
            jobs[disease, "record"] = hindcast_job(history, now, known.day, settings, lineup, progress)
    done = dict(zip(jobs, spread(operator.call, jobs.values()), strict=True))

    contests = {}
    for disease, now in nowcasts.items():
        holder = pasts[disease].champion
        contest = hold_contest(
            now,
            done[disease, "predictions"],
            records[disease] or done[disease, "record"],
            holder if holder and holder in lineup.names else lineup.first_champion,
            settings,
        )
        entry = _with_warnings(now, contest.candidates, contest.champion.model, settings)
        candidates = replace(
            contest.candidates, record=Record((*contest.candidates.record.entries[:-1], entry))
        )
        contests[disease] = replace(contest, candidates=candidates, from_hindcast=records[disease] is None)
    return contests


def champion_of(contest: Contest, lineup: Lineup) -> tuple[str, str]:
    """The model to publish, and why."""
    if lineup.sole_choice and lineup.sole_choice in contest.candidates.models:
        return lineup.sole_choice, "it is the only model that was asked for"
    return contest.champion.model, contest.champion.reason


def unregistered_champion(contest: Contest, lineup: Lineup) -> Chosen:
    """The champion's forecast straight from this week's fit."""
    model, reason = champion_of(contest, lineup)
    provenance = Provenance(model, None, reason, contest.now.panel.digest())
    return Chosen(contest.candidates.forecasts[model], provenance, contest.candidates.odds)


def assess(
    known: Known,
    contests: Mapping[str, Contest],
    chosen: Mapping[str, Chosen],
    pasts: Mapping[str, Past],
    settings: Settings,
    gaps: Sequence[Gap] = (),
    spread: Spread = map,
) -> Report:
    """Indicators, alerts and levels. `gaps` are what the caller knows to be missing from the week."""
    diseases = {
        disease: _assess_disease(known, contest, chosen[disease], pasts[disease], settings, spread)
        for disease, contest in contests.items()
    }
    locations = pd.concat([part.places["location"] for part in diseases.values()])
    in_brazil = known.grouping.nesting.in_brazil(set(locations))
    default_language = "pt-BR" if locations.isin(in_brazil).mean() > 0.5 else "en"
    return Report(
        week=known.week,
        day=known.day,
        language=settings.bulletin.language or default_language,
        title=settings.bulletin.title,
        diseases=diseases,
        provenance={disease: choice.provenance for disease, choice in chosen.items()},
        simulated=known.simulated,
        historical=known.historical,
        gaps=tuple(dict.fromkeys([*gaps, *_own_gaps(known, contests, pasts)])),
        nesting=known.grouping.nesting,
        in_brazil=in_brazil,
        bulletin=settings.bulletin,
        channel_rule=settings.alerts.channel,
        period=known.period,
    )


def reported_rows(now: Nowcast, settings: Settings) -> Array:
    """Rows of the places that are published: all but the companions, which only train the models."""
    return np.flatnonzero(~np.isin(now.panel.locations, settings.watch.companions))


def enso_of(known: Known) -> Enso | None:
    """A study of the past is told of El Niño only what had been published when its data end."""
    return enso_on(known.week + WEEK if known.historical else known.day, known.oni)


def _assess_disease(
    known: Known, contest: Contest, chosen: Chosen, past: Past, settings: Settings, spread: Spread
) -> DiseaseReport:
    shown = reported_rows(contest.now, settings)
    now, quantiles = contest.now.select(shown), chosen.forecast.quantiles[shown]
    past_years = climatology(contest.now.panel, enso_of(known)) if known.period == WEEKLY else None
    chunks = np.array_split(shown, -(-len(shown) // settings.compute.chunk_places))
    situations = (
        situation_of(
            contest.now, chosen.forecast, chosen.odds, rows, settings, known.weeks_behind, past_years
        )
        for rows in chunks
    )
    place_parts, curve_parts, alert_parts = zip(*spread(_assess_places, situations), strict=True)

    places = pd.concat(place_parts, ignore_index=True)
    alerts = pd.concat(alert_parts).sort_values("location", kind="stable", ignore_index=True)
    how_often = warnings.how_often_right(contest.warning_outcomes)
    named = (alerts["rule"] + ":" + alerts["reason"]).where(alerts["rule"] != NO_DATA)
    alerts = alerts.join(how_often.reindex(named).set_axis(alerts.index))
    curves = {name: np.concatenate([part[name] for part in curve_parts]) for name in curve_parts[0]}
    from_baseline = chosen.forecast.from_baseline[shown] & np.isfinite(quantiles[:, -1, 0])
    places["notes"] = (places["notes"] + np.where(from_baseline, " fallback", "")).str.strip()

    labels = describe.labels(
        known.labels, known.gazetteer, known.grouping.nesting, now.panel.disease, now.panel.locations
    )
    track_record = describe.track_record(
        past.published_scores.get(CHAMPION), contest.scores.get(chosen.provenance.model)
    )
    levels = decide_levels(alerts, now.panel.locations, past.levels, known.week, settings.alerts.hold_weeks)
    season_record = replay_plans(contest.now.panel, shown, known.oni)
    places = places.assign(**season_record.columns()).join(
        labels.join(track_record).join(levels), on="location"
    )
    places = places[[*_FIRST_COLUMNS, *places.columns.drop(_FIRST_COLUMNS)]]
    weeks, sums = year_so_far.latest_details(known.details, now.panel.disease), known.grouping.sums
    return DiseaseReport(
        now,
        quantiles,
        year_so_far.with_totals(places, now, weeks, sums),
        alerts,
        curves,
        year_so_far.profiles(weeks, known.period.year_of(known.week), sums),
        year_so_far.deaths_by_year(weeks, sums),
        season_record,
    )


def _assess_places(situation: Situation) -> tuple[pd.DataFrame, dict[str, Array], pd.DataFrame]:
    return *tabulate(situation), rules.evaluate(situation)


def _own_gaps(known: Known, contests: Mapping[str, Contest], pasts: Mapping[str, Past]) -> list[Gap]:
    gaps = []
    if known.weeks_late > 1 and not known.historical:
        gaps.append(("late", str(known.weeks_late)))
    if mixed_definitions(known.labels):
        gaps.append(("mixed", ""))
    for disease, contest in contests.items():
        failures = contest.candidates.failures
        gaps += [("model", f"{name} ({disease})") for name in failures if failures[name].is_fault]
        if lags_baseline(pasts[disease].published_scores):
            gaps.append(("weak", disease))
    return gaps
