"""The weekly run, as a Prefect flow.

sources -> validate -> archive -> panel as of a day -> nowcast -> fit the models
        -> step (champion, indicators, alerts) -> registry -> publish -> mail
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from prefect import flow

from arbo.alerts import doubts
from arbo.bulletin.omissions import Omissions
from arbo.data.known import Known
from arbo.engine.setup import Setup
from arbo.errors import ArboError, ServiceError
from arbo.evaluation.champion import lags_baseline
from arbo.mail import dispatch
from arbo.report import Gap
from arbo.sources.formats.place_files import Rings
from arbo.work import Executor
from flows import console
from flows.faults import left_out
from flows.request import Job
from flows.weekly import cluster, tasks
from flows.weekly.home_state import HomeState
from flows.weekly.ingest import Intake
from flows.weekly.plan import Findings, RunPlan, plan_run
from flows.weekly.result import RunResult
from flows.weekly.steps import Sealed
from validations.gate import Outcome


@dataclass(frozen=True)
class Ingested:
    """The results of reading and archiving that the rest of a run needs, without the large raw tables."""

    known: Known
    added: int
    shapes: Mapping[str, Rings]
    outcomes: Sequence[Outcome]
    failures: Sequence[str]
    warnings: Sequence[str]

    @property
    def gaps(self) -> list[Gap]:
        gaps = []
        if any(outcome.set_aside for outcome in self.outcomes):
            gaps.append(("set_aside", ""))
        if self.failures:
            gaps.append(("source", self.known.label))
        return gaps


def run_week(job: Job, plan: RunPlan, local: Executor, already_read: list[Intake]) -> RunResult:
    """Run the weekly flow on the executor `local`. Work on places goes to a Dask cluster if one is set."""
    runner, problems = None, []
    if job.settings.compute.dask_address:
        try:
            runner = cluster.task_runner(job.settings.compute.dask_address)
        except ServiceError as error:
            problems.append(str(error))

    @flow(name="arbo weekly run", flow_run_name=f"as of {job.day}", persist_result=False, task_runner=runner)
    def weekly() -> Sealed:
        return Sealed(
            _week(job, _ingest(job, plan, already_read), local, cluster.spread if runner else local)
        )

    result: RunResult = weekly().content
    return replace(result, problems=(*problems, *result.problems))


def _ingest(job: Job, plan: RunPlan, already_read: list[Intake]) -> Ingested:
    intake = tasks.read_sources(job, plan, already_read)
    gazetteer, shapes, stored, ended = intake.gazetteer, intake.shapes, intake.stored, intake.ended
    validated = tasks.validate(job, intake)
    del intake
    outcomes, failures = validated.outcomes, validated.failures
    loaded = tasks.archive(job, plan, stored, validated)
    del stored, validated
    known = tasks.take_known(job, plan, loaded.versions, gazetteer, ended)
    return Ingested(known, loaded.added, shapes, outcomes, failures, loaded.warnings)


def _week(job: Job, ingested: Ingested, local: Executor, by_place: Executor) -> RunResult:
    known = ingested.known
    found = Findings(
        has_new_counts=ingested.added > 0, week=known.week, period=known.period, is_silent=known.is_silent
    )
    plan = plan_run(HomeState.of(job.home), job, found)
    tasks.forget_unfounded(job, plan, known.period)

    nowcasts = tasks.nowcast(job, known)
    registry = tasks.open_registry(job, list(nowcasts))
    setup = Setup(job.settings, job.lineup.by(known.period), console.progress, local, by_place)
    states = tasks.read_states(job, setup, nowcasts, registry)
    conclusions = tasks.conclude(known, tasks.fit_models(known, nowcasts, states, setup), setup)
    omissions = Omissions()
    published = tasks.score_bulletins(job, nowcasts, omissions)
    registered = tasks.register(job, plan, registry, known, conclusions, published, local, omissions)
    gaps = [*ingested.gaps, *registered.gaps]
    report = tasks.make_report(job, known, conclusions, registered.provenance, published, gaps)
    season_problems = tasks.log_season(job, registry, known, report)
    try:
        folder = tasks.publish(job, plan, report, ingested.shapes, ingested.outcomes, by_place, omissions)
    except Exception:
        # Teams are alerted all the same. The run still fails, so that it is tried again.
        if not plan.is_past:
            console.note("The bulletin could not be published, so the alerts go out without it.")
            with suppress(ArboError, OSError):  # the ledger may be on the same full disk
                tasks.alert(job, plan, report, ingested.shapes, omissions, is_published=False)
        raise
    letters = 0
    storing_problems: tuple[str, ...] = ()
    if not plan.is_past:
        storing_problems = tasks.keep_record(job, conclusions, states)
        letters = tasks.alert(job, plan, report, ingested.shapes, omissions, is_published=True)
        storing_problems += tasks.prune(job, report, registry)

    model_faults = [note for one in conclusions.values() for note in one.failure_notes(faults_only=True)]
    weak_forecasts = [
        f"published forecasts of {disease} have done worse than the baseline (WIS ratio {ratio:.2f})"
        for disease, scores in published.items()
        if (ratio := lags_baseline(scores))
    ]
    odd_data = []
    for part in report.diseases.values():
        odd_data += doubts.warnings(part.places, part.now)
        for remark in doubts.remarks(part.places, part.now):
            console.note(remark)
    return RunResult(
        report=report,
        is_newest=not plan.is_past,
        folder=folder,
        data_week=known.data_week,
        weeks_late=known.weeks_late,
        added=ingested.added,
        letters=letters,
        experiment_id=registry.experiment_id,
        problems=(
            *ingested.failures,
            *registry.problems,
            *model_faults,
            *registered.problems,
            *season_problems,
            *storing_problems,
            *left_out(omissions, job.home),
        ),
        warnings=(*ingested.warnings, *odd_data, *weak_forecasts, *dispatch.unmatched(report, job.settings)),
    )
