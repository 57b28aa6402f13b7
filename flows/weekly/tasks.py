"""The tasks of the weekly flow. Each takes what it needs and returns a frozen value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import pandas as pd

from arbo import week
from arbo.bulletin.documents.files import Artwork
from arbo.bulletin.published import PublishedWeeks
from arbo.bulletin.site import write_site
from arbo.data.known import Known, known_on
from arbo.data.observations import mixed_definitions
from arbo.data.periods import Period
from arbo.data.places import Gazetteer
from arbo.data.text import one_line
from arbo.errors import InputError, ServiceError
from arbo.evaluation.contest import Contest
from arbo.mail import dispatch, subscriptions
from arbo.mail.ledger import Ledger
from arbo.models.catalogue import CHAMPION
from arbo.nowcast.correction import Nowcast
from arbo.report import Gap, Report
from arbo.sources.formats.place_files import Rings
from arbo.work import Spread
from flows import console
from flows.request import Job
from flows.weekly import ingest, loading, record_files, registration, validation
from flows.weekly.standing import Standing
from flows.weekly.steps import step
from registry import pins, tracking
from registry.champions import Champions, registered_for
from registry.location import WEEKLY_RUNS
from registry.store import Store, connect
from validations.gate import Outcome

_BULLETINS_SCORED = 26
_LONGEST_ERROR = 300


@dataclass(frozen=True)
class Registry:
    """MLflow as this run found it."""

    store: Store | None = None
    experiment_id: str | None = None
    champions: Mapping[str, str | None] = field(default_factory=dict)  # the model's name, by disease
    problems: tuple[str, ...] = ()


@dataclass(frozen=True)
class Registered:
    chosen: Mapping[str, week.Chosen]
    problems: tuple[str, ...]
    gaps: tuple[Gap, ...]


@step("Reading the sources")
def read_sources(job: Job, already_read: list[ingest.Intake]) -> ingest.Intake:
    """Takes from `already_read` what the check for changes has fetched, so no service is asked twice."""
    return already_read.pop() if already_read else ingest.gather(job.home, job.settings, job.day)


@step("Validating")
def validate(job: Job, intake: ingest.Intake) -> validation.Validated:
    return validation.validate(intake, job.settings.data, job.day)


@step("Archiving")
def archive(job: Job, stored: pd.DataFrame | None, validated: validation.Validated) -> loading.Loaded:
    loaded = loading.load(job, stored, validated.files, validated.answers)
    if loaded.versions is None and validated.failures:
        raise ServiceError(f"The archive is empty and no data could be fetched. {validated.failures[0]}.")
    if loaded.versions is None and loaded.warnings:
        raise InputError(f"There are no data: {loaded.warnings[0]}.")
    for warning in loaded.warnings:  # now too, in case the run goes no further
        console.note(warning)
    return loaded


@step("Taking what was known on the day")
def take_known(
    job: Job, versions: pd.DataFrame | None, gazetteer: Gazetteer, ended: frozenset[tuple[str, str]]
) -> Known:
    standing = Standing.of(job.home)
    known = known_on(
        job.day,
        versions,
        job.settings,
        gazetteer,
        is_live=job.is_day_given
        or bool(job.settings.watch.places or job.settings.dhis2.cases)
        or standing.has_been_live,
        also=standing.diseases if "disease" in job.overridden else (),
        without=ended,
        oni=job.oni,
    )
    for warning in mixed_definitions(known.labels):
        console.note(warning)
    return known


@step("Forgetting what rested on withdrawn data")
def forget_unfounded(job: Job, reference: date, period: Period) -> list[date]:
    """Clears the levels and track record from the first such published week on, and returns those weeks.

    The corrections that teams are owed are noted now, as publishing removes the evidence for them.
    """
    standing, ledger = Standing.of(job.home), Ledger(job.home.ledger)
    if misleading := standing.misleading_weeks(job.day):
        ledger.owe_corrections(since=misleading[0])
    weeks = standing.unfounded_weeks(reference)
    # The ledger may hold a later week that a person has moved out of the published folder.
    if weeks or (ledger.newest_week() or reference) > reference:
        since = min([*weeks, period.shift(reference, 1)])
        ledger.forget_levels(after=period.shift(since, -1))
        record_files.forget(job.home.record, since, period)
    return weeks


@step("Correcting for late reports")
def nowcast(job: Job, known: Known) -> dict[str, Nowcast]:
    return week.correct_all(known, job.settings)


@step("Opening the registry")
def open_registry(job: Job, diseases: Sequence[str]) -> Registry:
    try:
        store = connect(job.home.root, job.settings.models.tracking_uri)
        champions = {disease: Champions(store, disease).champion_model() for disease in diseases}
        for disease in diseases:
            for registered in registered_for(store, disease):
                pins.note(job.home.root, registered.key, registered.pin())
        return Registry(store, store.experiment(WEEKLY_RUNS), champions)
    except Exception as error:
        return Registry(problems=(_registry_problem(error),))


@step("Reading earlier weeks' forecasts and levels")
def read_past(job: Job, nowcasts: Mapping[str, Nowcast], registry: Registry) -> dict[str, week.Past]:
    ledger, pasts = Ledger(job.home.ledger), {}
    for disease, now in nowcasts.items():
        reference, period = now.panel.reference, now.panel.period
        published = PublishedWeeks(job.home.published, period)
        bulletins = published.record(disease, period.shift(reference, -_BULLETINS_SCORED), reference)
        pasts[disease] = week.Past(
            record=record_files.load(job.home.record, now.panel),
            champion=registry.champions.get(disease),
            levels=ledger.levels_before(disease, reference, job.settings.alerts.hold_weeks),
            published_scores=bulletins.scored(now.panel),
        )
    return pasts


@step("Fitting and testing the models")
def fit_and_evaluate(
    job: Job, known: Known, nowcasts: Mapping[str, Nowcast], pasts: Mapping[str, week.Past], spread: Spread
) -> dict[str, Contest]:
    contests = week.compete(known, nowcasts, pasts, job.settings, job.lineup, spread, console.progress)
    for contest in contests.values():
        for note in contest.failure_notes():
            console.note(note)
    return contests


@step("Logging to MLflow and loading the champions")
def register(
    job: Job,
    registry: Registry,
    known: Known,
    contests: Mapping[str, Contest],
    pasts: Mapping[str, week.Past],
    spread: Spread,
) -> Registered:
    """Where MLflow fails, this week's fit is published unregistered: a bulletin matters more."""
    store, logged, chosen, problems, gaps = registry.store, None, {}, [], []
    try:
        if store:
            logged = registration.log_week(store, known, contests, job.settings, spread)
            for disease, past in pasts.items():
                if CHAMPION in past.published_scores:
                    tracking.log_published(store, logged.run_id, disease, past.published_scores[CHAMPION])
    except Exception as error:
        problems.append(_registry_problem(error))
    pinned = pins.noted(job.home.root)
    for disease, contest in contests.items():
        pin = pinned.get(disease)
        try:
            if store and logged:
                chosen[disease] = registration.registered_champion(
                    store, logged, contest, job.lineup, job.settings, moves_alias=not job.is_look_back
                )
        except Exception as error:
            problems.append(_registry_problem(error))
        if disease not in chosen:
            chosen[disease] = registration.without_registry(contest, job.lineup, pin)
            gaps.append(("registry", f"{disease}, {chosen[disease].provenance.model}"))
        for one in (pin, pinned.get(pins.pin_key(disease, of_outbreaks=True))):
            if one and not registration.honours(chosen[disease], one):
                problems.append(
                    f"{one} is pinned for {disease} and could not be used, so the forecast is "
                    f"{chosen[disease].provenance.model}'s from this week's fit"
                )
                gaps.append(("pin", f"{disease}, {one}"))
    return Registered(chosen, tuple(problems), tuple(gaps))


@step("Working out indicators and alerts")
def assess(
    job: Job,
    known: Known,
    contests: Mapping[str, Contest],
    chosen: Mapping[str, week.Chosen],
    pasts: Mapping[str, week.Past],
    gaps: Sequence[Gap],
    spread: Spread,
) -> Report:
    return week.assess(known, contests, chosen, pasts, job.settings, gaps, spread)


@step("Logging the season outlook")
def log_season(registry: Registry, known: Known, report: Report) -> tuple[str, ...]:
    """Returns the problems that it met."""
    try:
        if registry.store:
            registration.log_season(registry.store, known, report)
    except Exception as error:
        return (_registry_problem(error),)
    return ()


@step("Keeping the models' track record")
def keep_record(job: Job, contests: Mapping[str, Contest]) -> None:
    for contest in contests.values():
        record_files.save(job.home.record, contest.now.panel, contest.new_entries)


@step("Publishing")
def publish(
    job: Job,
    report: Report,
    is_silent: bool,
    shapes: Mapping[str, Rings],
    outcomes: Sequence[Outcome],
    unfounded: Sequence[date],
    spread: Spread,
) -> Path:
    """Returns the week's folder. The `unfounded` weeks are withdrawn once there is one to take over."""
    home, published = job.home, PublishedWeeks(job.home.published, report.period)
    folder = home.look_backs if job.is_look_back and not published.is_gap(report.week) else home.published
    chunk_places = job.settings.compute.chunk_places
    state = Standing.of(home).archive_state(job.day) | {"silent": is_silent}
    named = subscriptions.with_documents(job.settings.teams, report)
    write_site(
        report,
        folder,
        Artwork(shapes, job.logo),
        outcomes,
        chunk_places,
        spread,
        console.progress,
        state,
        named,
    )
    if others := [one for one in unfounded if one != report.week]:
        published.withdraw(others, home.withdrawn)
        console.note(f"{len(others)} week(s) that the data no longer support were moved to {home.withdrawn}.")
    return folder / report.label


@step("Writing alerts")
def alert(job: Job, report: Report, shapes: Mapping[str, Rings]) -> int:
    """Returns the number of messages. A dry run leaves them as previews, and the ledger as it was."""
    ledger, home = Ledger(job.home.ledger), job.home
    if not job.dry_run:
        ledger.record_levels(report.week, report.places)
    link = f"{(job.settings.bulletin.url or home.published.as_uri()).rstrip('/')}/{report.label}"
    return dispatch.queue(
        report,
        ledger,
        job.settings,
        link,
        home.outbox / "preview" if job.dry_run else None,
        Artwork(shapes, job.logo),
    )


@step("Clearing out old files")
def prune(job: Job, report: Report, registry: Registry) -> tuple[str, ...]:
    """Returns the problems that it met."""
    keep = job.settings.keep
    PublishedWeeks(job.home.published).prune(keep.bulletins)
    Ledger(job.home.ledger).forget_contents(report.period.shift(report.week, -keep.bulletins))
    try:
        if registry.store:
            tracking.prune(registry.store, list(report.diseases), keep.model_runs)
    except Exception as error:
        return (_registry_problem(error),)
    return ()


def _registry_problem(error: Exception) -> str:
    return f"MLflow failed: {one_line(error)[:_LONGEST_ERROR]}"
