"""The tasks of the weekly flow. Each is one stage that Prefect shows and times."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from arbo import week
from arbo.bulletin.documents.files import Artwork
from arbo.bulletin.omissions import Omissions
from arbo.bulletin.published import QUANTILES, PublishedWeeks
from arbo.bulletin.site import write_site
from arbo.data.known import Known, known_on
from arbo.data.observations import mixed_definitions
from arbo.data.periods import Period
from arbo.data.places import Gazetteer
from arbo.engine.fitting import Predictions
from arbo.engine.replay import reusable
from arbo.engine.setup import Setup
from arbo.engine.step import Conclusion, Pins, RunState
from arbo.errors import InputError, ServiceError
from arbo.evaluation.scores import Scored
from arbo.mail import dispatch, subscriptions
from arbo.mail.ledger import Ledger
from arbo.models.catalogue import CHAMPION
from arbo.nowcast.correction import Nowcast
from arbo.report import Gap, Provenance, Report
from arbo.sources.formats.place_files import Rings
from arbo.work import Executor
from flows import console
from flows.faults import tolerated
from flows.request import Job
from flows.weekly import ingest, loading, record_files, registration, validation
from flows.weekly.plan import RunPlan
from flows.weekly.steps import step
from registry import pins, tracking
from registry.champions import Champions, registered_for
from registry.location import WEEKLY_RUNS
from registry.store import Store, connect
from validations.gate import Outcome

_BULLETINS_SCORED = 26


@dataclass(frozen=True)
class Registry:
    """What this run read from MLflow: the connection, each disease's champion and pins, and any problems."""

    store: Store | None = None
    experiment_id: str | None = None
    champions: Mapping[str, str | None] = field(default_factory=dict)  # the model's name, by disease
    pins: Mapping[str, Pins] = field(default_factory=dict)  # by disease, where they could be loaded
    problems: tuple[str, ...] = ()


@dataclass(frozen=True)
class Registered:
    """The result of registering a week's models in MLflow: each disease's provenance, and any problems."""

    provenance: Mapping[str, Provenance]
    problems: tuple[str, ...]
    gaps: tuple[Gap, ...]


@step("Reading the sources")
def read_sources(job: Job, plan: RunPlan, already_read: list[ingest.Intake]) -> ingest.Intake:
    """Read the files and services, or reuse `already_read` if it holds them, so no service is asked twice."""
    if already_read:
        return already_read.pop()
    return ingest.gather(job.home, job.settings, job.day, plan.other_diseases)


@step("Validating")
def validate(job: Job, intake: ingest.Intake) -> validation.Validated:
    return validation.validate(intake, job.settings.data, job.day)


@step("Archiving")
def archive(
    job: Job, plan: RunPlan, stored: pd.DataFrame | None, validated: validation.Validated
) -> loading.Loaded:
    loaded = loading.load(job, plan, stored, validated.files, validated.answers)
    if loaded.versions is None and validated.failures:
        raise ServiceError(f"The archive is empty and no data could be fetched. {validated.failures[0]}.")
    if loaded.versions is None and loaded.warnings:
        raise InputError(f"There are no data: {loaded.warnings[0]}.")
    for warning in loaded.warnings:  # now too, in case the run goes no further
        console.note(warning)
    return loaded


@step("Taking what was known on the day")
def take_known(
    job: Job,
    plan: RunPlan,
    versions: pd.DataFrame | None,
    gazetteer: Gazetteer,
    ended: frozenset[tuple[str, str]],
) -> Known:
    known = known_on(
        job.day,
        versions,
        job.settings,
        gazetteer,
        is_live=plan.is_live,
        also=plan.other_diseases,
        without=ended,
        oni=job.oni,
    )
    for warning in mixed_definitions(known.labels):
        console.note(warning)
    return known


@step("Forgetting what rested on withdrawn data")
def forget_unfounded(job: Job, plan: RunPlan, period: Period) -> None:
    """Note the corrections that teams are owed, and delete the levels and track record that the plan names.

    This comes before publishing, which replaces the manifests that show a correction to be due.
    """
    if plan.corrects_from:
        Ledger(job.home.ledger).owe_corrections(since=plan.corrects_from)
    if plan.forgets_from:
        Ledger(job.home.ledger).forget_levels(after=period.shift(plan.forgets_from, -1))
        record_files.forget(job.home.record, plan.forgets_from, period)


@step("Correcting for late reports")
def nowcast(job: Job, known: Known) -> dict[str, Nowcast]:
    return week.correct_all(known, job.settings)


@step("Opening the registry")
def open_registry(job: Job, diseases: Sequence[str]) -> Registry:
    problems: list[str] = []
    with tolerated(job.home, "Opening the registry", problems.append):
        store, loaded = connect(job.home.root, job.settings.models.tracking_uri), {}
        champions = {disease: Champions(store, disease).champion_model() for disease in diseases}
        for disease in diseases:
            for registered in registered_for(store, disease):
                pins.note(job.home.root, registered.key, registered.pin())
            with tolerated(job.home, f"Loading the pinned version for {disease}", problems.append):
                loaded[disease] = registration.pins_of(store, disease)
        return Registry(store, store.experiment(WEEKLY_RUNS), champions, loaded, tuple(problems))
    return Registry(problems=tuple(problems))


@step("Reading earlier weeks' forecasts and levels")
def read_states(
    job: Job, setup: Setup, nowcasts: Mapping[str, Nowcast], registry: Registry
) -> dict[str, RunState]:
    ledger, hold_weeks = Ledger(job.home.ledger), job.settings.alerts.hold_weeks
    # Without the registry a pinned version is out of reach, but a model that is pinned by name is not.
    by_name = {key: Pins(pin.model) for key, pin in pins.noted(job.home.root).items() if not pin.version}
    return {
        disease: RunState(
            record=reusable(record_files.load(job.home.record, now.panel), now, setup),
            champion=registry.champions.get(disease),
            levels=ledger.levels_before(disease, now.panel.reference, hold_weeks),
            pins=registry.pins.get(disease) or by_name.get(disease, Pins()),
        )
        for disease, now in nowcasts.items()
    }


@step("Scoring earlier bulletins")
def score_bulletins(job: Job, nowcasts: Mapping[str, Nowcast], omissions: Omissions) -> week.PublishedScores:
    scores: dict[str, Mapping[str, Scored]] = {disease: {} for disease in nowcasts}
    for disease, now in nowcasts.items():
        panel, published = now.panel, PublishedWeeks(job.home.published)
        since = panel.period.shift(panel.reference, -_BULLETINS_SCORED)
        with omissions.guard(f"the scores of the forecasts in {job.home.published}/*/{QUANTILES}"):
            scores[disease] = published.record(disease, since, panel.reference).scored(panel)
    return scores


@step("Fitting and testing the models")
def fit_models(
    known: Known, nowcasts: Mapping[str, Nowcast], states: Mapping[str, RunState], setup: Setup
) -> dict[str, tuple[Predictions, RunState]]:
    return week.prepare(known, nowcasts, states, setup)


@step("Choosing the champions, and working out indicators and alerts")
def conclude(
    known: Known, prepared: Mapping[str, tuple[Predictions, RunState]], setup: Setup
) -> dict[str, Conclusion]:
    conclusions = week.take_steps(known, prepared, setup)
    for conclusion in conclusions.values():
        for note in conclusion.failure_notes():
            console.note(note)
    return conclusions


@step("Logging to MLflow and registering the champions")
def register(
    job: Job,
    plan: RunPlan,
    registry: Registry,
    known: Known,
    conclusions: Mapping[str, Conclusion],
    published: week.PublishedScores,
    executor: Executor,
    omissions: Omissions,
) -> Registered:
    """Log and register the models. If that fails, the forecasts are still published, without a version."""
    store, logged, provenance, gaps = registry.store, None, {}, []
    problems: list[str] = []
    with tolerated(job.home, "Logging this week's models", problems.append):
        if store:
            logged = registration.log_week(store, known, conclusions, job.settings, executor, omissions)
            for disease, scores in published.items():
                if CHAMPION in scores:
                    tracking.log_published(store, logged.run_id, disease, scores[CHAMPION])
    pinned = pins.noted(job.home.root)
    for disease, conclusion in conclusions.items():
        model = conclusion.champion.model
        with tolerated(job.home, f"Loading the champion for {disease}", problems.append):
            if store and logged:
                provenance[disease] = registration.name_champions(store, logged, conclusion, not plan.is_past)
        if disease not in provenance:
            provenance[disease] = week.provenance_of(conclusion)
            gaps.append(("registry", f"{disease}, {model}"))
        for pin in (pinned.get(disease), pinned.get(pins.pin_key(disease, of_outbreaks=True))):
            if pin and not registration.is_followed(pin, conclusion.pins):
                problems.append(
                    f"{pin} is pinned for {disease} and could not be used, so the forecast is "
                    f"{model}'s from this week's fit"
                )
                gaps.append(("pin", f"{disease}, {pin}"))
    return Registered(provenance, tuple(problems), tuple(gaps))


@step("Putting the report together")
def make_report(
    job: Job,
    known: Known,
    conclusions: Mapping[str, Conclusion],
    provenance: Mapping[str, Provenance],
    published: week.PublishedScores,
    gaps: Sequence[Gap],
) -> Report:
    return week.report(known, conclusions, job.settings, provenance, published, gaps)


@step("Logging the season outlook")
def log_season(job: Job, registry: Registry, known: Known, report: Report) -> tuple[str, ...]:
    """Log the season outlook to MLflow, and return a message for each problem met."""
    problems: list[str] = []
    with tolerated(job.home, "Logging the season outlook", problems.append):
        if registry.store and known.period.has_seasons:
            registration.log_season(registry.store, known, report)
    return tuple(problems)


@step("Keeping the models' track record")
def keep_record(
    job: Job, conclusions: Mapping[str, Conclusion], states: Mapping[str, RunState]
) -> tuple[str, ...]:
    """Store this week's forecasts, and any hindcast's, and return a message for each problem met."""
    problems: list[str] = []
    with tolerated(job.home, "Keeping the models' track record", problems.append):
        for disease, conclusion in conclusions.items():
            entries = conclusion.record.entries
            new = entries if states[disease].record is None else entries[-1:]
            record_files.save(job.home.record, conclusion.now.panel, new)
    return tuple(problems)


@step("Publishing")
def publish(
    job: Job,
    plan: RunPlan,
    report: Report,
    shapes: Mapping[str, Rings],
    outcomes: Sequence[Outcome],
    executor: Executor,
    omissions: Omissions,
) -> Path:
    """Write the bulletin and return its folder. Other weeks are withdrawn only once it is in place."""
    home = job.home
    folder = home.published if plan.is_published else home.look_backs
    write_site(
        report,
        folder,
        Artwork(shapes, job.logo),
        outcomes,
        job.settings.compute.chunk_places,
        executor,
        console.progress,
        plan.manifest,
        subscriptions.with_documents(job.settings.teams, report),
        omissions,
    )
    if weeks := plan.withdraws:
        PublishedWeeks(home.published).withdraw(weeks, home.withdrawn)
        console.note(f"{len(weeks)} week(s) that the data no longer support were moved to {home.withdrawn}.")
    return folder / report.label


@step("Writing alerts")
def alert(
    job: Job,
    plan: RunPlan,
    report: Report,
    shapes: Mapping[str, Rings],
    omissions: Omissions,
    *,
    is_published: bool,
) -> int:
    """Queue the teams' mail, and return how many messages there are. A dry run only writes previews."""
    ledger, home = Ledger(job.home.ledger), job.home
    if not job.dry_run:
        ledger.record_levels(report.week, report.places)
    link = f"{(job.settings.bulletin.url or home.published.as_uri()).rstrip('/')}/{report.label}"
    return dispatch.queue(
        report,
        ledger,
        job.settings,
        link if is_published else None,
        home.outbox / "preview" if job.dry_run else None,
        Artwork(shapes, job.logo),
        omissions,
        # While the wrong bulletin stands, every run finds a correction due, and would send it again.
        with_corrections=is_published or not plan.corrects_from,
    )


@step("Clearing out old files")
def prune(job: Job, report: Report, registry: Registry) -> tuple[str, ...]:
    """Delete old pages, message contents and models, and return a message for each problem met."""
    keep = job.settings.keep
    problems: list[str] = []
    with tolerated(job.home, "Deleting old pages and messages", problems.append):
        PublishedWeeks(job.home.published).prune(keep.bulletins)
        Ledger(job.home.ledger).forget_contents(report.period.shift(report.week, -keep.bulletins))
    with tolerated(job.home, "Deleting old models", problems.append):
        if registry.store:
            tracking.prune(registry.store, list(report.diseases), keep.model_runs)
    return tuple(problems)
