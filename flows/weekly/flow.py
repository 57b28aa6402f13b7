"""The weekly run, as a Prefect flow.

sources -> validate -> archive -> panel as of a day -> nowcast -> models -> evaluate
        -> registry (champion) -> indicators -> publish -> alerts
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import partial, wraps

import pandas as pd
from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import opaque

from arbo.bulletin.published import PublishedWeeks
from arbo.data.archive.store import Archive
from arbo.data.known import Known, known_on
from arbo.data.observations import mixed_definitions
from arbo.data.places import is_brazilian
from arbo.data.text import one_line
from arbo.data.weeks import WEEK, week_label
from arbo.errors import ServiceError
from arbo.evaluation.champion import lags_baseline
from arbo.evaluation.replay import Replay, look
from arbo.mail import dispatch
from arbo.mail.ledger import Ledger
from arbo.models.catalogue import CHAMPION
from arbo.nowcast.correction import Nowcast
from arbo.report import Report
from arbo.settings import Settings
from flows import console
from flows.home import Home
from flows.request import Request
from flows.service import journal
from flows.weekly import ingest, modelling, publishing
from registry import tracking
from registry.champions import Champions
from registry.store import Store, connect
from validations.gate import Outcome


@dataclass
class Run:
    """What the steps hand on to one another."""

    request: Request
    home: Home
    settings: Settings
    day: date
    ledger: Ledger
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    gaps: list[tuple[str, str]] = field(default_factory=list)
    added: int = 0
    edition: Report | None = None
    letters: int = 0
    outcomes: list[Outcome] = field(default_factory=list)
    nowcasts: dict[str, Nowcast] = field(default_factory=dict)
    fits: dict[str, modelling.Fitted] = field(default_factory=dict)
    chosen: dict[str, modelling.Chosen] = field(default_factory=dict)
    store: Store | None = None
    stored: pd.DataFrame | None = None
    sound: pd.DataFrame | None = None
    intake: ingest.Intake = field(init=False)
    known: Known = field(init=False)

    @property
    def is_newest(self) -> bool:
        """A run of an earlier week is a look back: it publishes that week, and changes nothing else."""
        return self.known.week >= (self.ledger.newest_week() or self.known.week)

    def registry_failed(self, error: Exception) -> None:
        self.problems.append(f"MLflow failed: {one_line(error)[:300]}")


def step(doing: str) -> Callable[[Callable[[Run], None]], Callable[[Run], None]]:
    """A Prefect task. Steps share large arrays, which Prefect must neither hash, search nor store."""

    def decorate(work: Callable[[Run], None]) -> Callable[[Run], None]:
        as_task = task(
            name=work.__name__.replace("_", " "),
            description=doing,
            cache_policy=NO_CACHE,
            persist_result=False,
        )(work)

        @wraps(work)
        def call(run: Run) -> None:
            console.note(doing)
            as_task(opaque(run))  # type: ignore[call-overload]

        return call

    return decorate


@step("Reading the sources")
def read_sources(run: Run) -> None:
    run.stored = Archive(run.home.archive).versions()
    run.intake = ingest.gather(run.home, run.settings, run.stored, run.day)


@step("Validating")
def validate(run: Run) -> None:
    run.sound, run.outcomes = ingest.validate(run.intake, run.settings.data, run.stored, run.day)
    run.problems += run.intake.failures
    run.intake.from_files = run.intake.from_services = []
    if any(outcome.set_aside for outcome in run.outcomes):
        run.gaps.append(("set_aside", ""))


@step("Archiving")
def archive(run: Run) -> None:
    if run.sound is not None:
        run.stored = None  # a national archive is too large to hold twice
        run.added, run.sound = Archive(run.home.archive).add(run.sound, run.day), None
        run.stored = Archive(run.home.archive).versions()
    if run.stored is None and run.intake.failures:
        raise ServiceError(f"The archive is empty and no data could be fetched. {run.intake.failures[0]}.")
    run.known = known = known_on(run.day, run.stored, run.settings, run.intake.gazetteer)
    run.stored = None
    if run.intake.failures:
        run.gaps.append(("source", week_label(known.week)))
    if known.weeks_late > 1 and not known.historical:
        run.gaps.append(("late", str(known.weeks_late)))
    for warning in mixed_definitions(known.labels):
        console.note(warning)
        run.gaps.append(("mixed", ""))


@step("Correcting for late reports")
def nowcast(run: Run) -> None:
    for disease, history in run.known.histories.items():
        now = look(history, run.settings, run.day, run.known.week)
        assert now, "a disease has a history only if it had counts by then"
        run.nowcasts[disease] = now


@step("Fitting and testing the models")
def fit_and_evaluate(run: Run) -> None:
    holders = {}
    try:
        run.store = connect(run.home.root, run.settings.models.tracking_uri)
        holders = {disease: Champions(run.store, disease).holder() for disease in run.nowcasts}
    except Exception as error:
        run.store = None
        run.registry_failed(error)
    for disease, now in run.nowcasts.items():
        replay = Replay(
            run.known.histories[disease],
            run.settings,
            progress=partial(console.progress, about=disease),
        )
        replay.champion = holders.get(disease, replay.champion)
        replay.rehearse(now, run.day)
        replay.fit(now.panel)
        run.fits[disease] = modelling.Fitted(replay, replay.forecast(now))
        for model, why in replay.ensemble.failures.items():
            console.note(f"{disease}: {model} is left out, as {why}")
            if model in replay.ensemble.broken:
                run.problems.append(f"{model} failed for {disease}: {why}")
                run.gaps.append(("model", f"{model} ({disease})"))


@step("Logging to MLflow and loading the champions")
def register(run: Run) -> None:
    parent = ""
    versions: dict[str, dict[str, int]] = {}
    if run.store:
        try:
            parent, versions = modelling.log_week(run.store, run.known, run.fits)
        except Exception as error:
            run.registry_failed(error)
    for disease, fitted in run.fits.items():
        if run.store and disease in versions:
            try:
                run.chosen[disease] = modelling.from_registry(
                    Champions(run.store, disease), fitted, versions[disease], parent, run.is_newest
                )
            except Exception as error:
                run.registry_failed(error)
        if disease not in run.chosen:
            run.chosen[disease] = modelling.unregistered(fitted)
            run.gaps.append(("registry", f"{disease}, {fitted.forecasts.champion.model}"))


@step("Working out indicators and alerts")
def assess(run: Run) -> None:
    known, reports = run.known, {}
    for disease, fitted in run.fits.items():
        published = publishing.published_scores(run.home, known, fitted)
        reports[disease] = publishing.assess(
            known, fitted, run.chosen[disease], published.get(CHAMPION), run.ledger, run.intake.gazetteer
        )
        if published and run.store and (parent := run.chosen[disease].provenance.run_id):
            with suppress(
                Exception
            ):  # the pages carry these scores too, and MLflow's faults are reported elsewhere
                tracking.log_published(run.store, parent, disease, published[CHAMPION])
        if ratio := lags_baseline(published):
            run.warnings.append(
                f"published forecasts of {disease} have done worse than the baseline (WIS ratio {ratio:.2f})"
            )
            run.gaps.append(("weak", disease))
    brazilian = (
        pd.concat([report.places["location"] for report in reports.values()]).map(is_brazilian).mean() > 0.5
    )
    run.edition = Report(
        known.week,
        known.day,
        run.settings.bulletin.language or ("pt-BR" if brazilian else "en"),
        run.settings.bulletin.title,
        reports,
        {disease: chosen.provenance for disease, chosen in run.chosen.items()},
        known.simulated,
        known.historical,
        tuple(dict.fromkeys(run.gaps)),
    )
    run.warnings += dispatch.unmatched(run.edition, run.settings)


@step("Publishing")
def publish(run: Run) -> None:
    assert run.edition
    publishing.publish(run.home, run.edition, run.intake.shapes, run.outcomes, run.settings)


@step("Writing alerts")
def alert(run: Run) -> None:
    assert run.edition
    if not run.is_newest:
        console.note("A later week has been published already, so this one sends no mail.")
        return
    if not run.request.dry_run:
        run.ledger.record_levels(run.known.week, run.edition.places)
    run.letters = publishing.queue_mail(run.home, run.edition, run.ledger, run.settings, run.request.dry_run)


@step("Clearing out old files")
def prune(run: Run) -> None:
    keep = run.settings.keep
    PublishedWeeks(run.home.published).prune(keep.bulletins)
    run.ledger.forget_contents(run.known.week - keep.bulletins * WEEK)
    try:
        if run.store:
            tracking.prune(run.store, list(run.fits), keep.model_runs)
    except Exception as error:
        run.registry_failed(error)


def _nothing_new(run: Run, last: journal.LastRun | None) -> bool:
    unchanged = last is not None and (last.state, last.week, last.weeks_late) == (
        "done",
        run.known.week,
        run.known.weeks_late,
    )
    return unchanged and not run.added


def run_week(run: Run, last: journal.LastRun | None) -> None:
    """`run` is filled in as the steps go, so the caller can report on it even after a failure."""

    @flow(name="arbo weekly run", flow_run_name=f"as of {run.day}", persist_result=False)
    def weekly() -> None:
        read_sources(run)
        validate(run)
        archive(run)
        if run.request.only_if_changed and _nothing_new(run, last):
            return
        nowcast(run)
        fit_and_evaluate(run)
        register(run)
        assess(run)
        publish(run)
        alert(run)
        prune(run)

    if address := run.settings.compute.dask_address:
        from flows.weekly.cluster import task_runner

        if runner := task_runner(address, run.problems):
            weekly = weekly.with_options(task_runner=runner)
        else:
            run.settings = run.settings.model_copy(
                update={"compute": run.settings.compute.model_copy(update={"dask_address": None})}
            )
    weekly()
