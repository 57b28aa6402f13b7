"""Plans and starts a run, records it in the journal, sends its mail, and tells the operator of faults."""

import contextlib
from dataclasses import replace

from arbo.bulletin.published import PublishedWeeks
from arbo.data.text import one_line
from arbo.errors import ArboError
from arbo.mail import post
from arbo.mail.ledger import Ledger
from flows import console
from flows.faults import explained, tolerated
from flows.quiet import fast_imports
from flows.request import Job, Request
from flows.service import heartbeat, journal, operator, servers
from flows.service.write_back import PREFIX, outage, write_back
from flows.upkeep import damage
from flows.weekly import changes, ingest, loading, workers
from flows.weekly.home_state import HomeState
from flows.weekly.plan import Findings, RunPlan, plan_run
from flows.weekly.result import RunResult


def execute(request: Request) -> tuple[RunResult, post.SendSummary]:
    """Make one run. The caller holds the home's lock."""
    job = request.job()
    already_read: list[ingest.Intake] = []
    try:
        set_aside = damage.set_aside(job.home)
        for line in set_aside:  # now too, in case the run goes no further
            console.note(line)
        # Without --as-of the plan waits until below, where a damaged home is reported to the operator.
        plan = _plan(job, already_read) if job.is_day_given else None
        if plan and plan.is_past:  # it leaves the journal and all mail alone
            console.note(f"This run is a look back, which stores no data and sends no mail: {plan.why_past}.")
            return _run(job, plan, already_read), post.SendSummary()
    except Exception as error:
        raise explained(error, job.home) from None
    return _run_and_report(job, plan, already_read, request.only_if_changed, set_aside)


def _run_and_report(
    job: Job,
    plan: RunPlan | None,
    already_read: list[ingest.Intake],
    only_if_changed: bool,
    set_aside: list[str],
) -> tuple[RunResult, post.SendSummary]:
    """Make a current or silent run, record it in the journal, and send its mail and the operator's.

    `set_aside` has a line for each damaged file that was moved away. A whole run then makes good the loss.
    """
    home, settings, last = job.home, job.settings, journal.read(job.home)
    entry = journal.LastRun(
        started=journal.now(),
        warnings=set_aside,
        files_digest=changes.files_digest(job),
        **last.model_dump(include={"week", "period", "weeks_late", "new_week_at"}) if last else {},
    )
    try:
        Ledger(home.ledger)  # refuses a format that is too new, before anything is changed
        journal.write(home, entry)
        with contextlib.suppress(OSError):  # publishing meets the same fault, but alerts the teams first
            PublishedWeeks(home.published).tidy()
        plan = plan or _plan(job, already_read)
        if only_if_changed and last and last.state == "done" and not (already_read or set_aside):
            result = _run_if_changed(job, plan, last, entry.files_digest)
        else:
            result = _run(job, plan, already_read)
        if settings.dhis2.write and not job.dry_run:
            result = _written_back(job, result)
    except Exception as error:
        failure = explained(error, home)
        if failure is not error and (found := damage.find(home, thorough=True)):  # it may be the cause
            failure = ArboError("\n".join([str(failure), *map(str, found)]))
        entry.state, entry.problems = "failed", [one_line(failure)]
        with contextlib.suppress(OSError):
            journal.write(home, entry)
        if not job.dry_run:
            with contextlib.suppress(ArboError, OSError):  # a run that cannot publish still queues alerts
                operator.send_waiting(home, settings)
            text = f"{failure}\n\nThe last bulletin stays as it was."
            operator.report(home, settings, "The weekly run failed", operator.faults([text, *set_aside]))
        raise failure from None

    delivery, problems = post.SendSummary(), list(result.problems)
    with tolerated(home, "Sending the mail", problems.append):
        if not job.dry_run:
            delivery = operator.send_waiting(home, settings)
    result = replace(result, problems=tuple(problems), warnings=(*set_aside, *result.warnings))
    entry.state, entry.problems = "incomplete" if result.problems else "done", list(result.problems)
    # If nothing was new, the last run's warnings still apply, except those on DHIS2, which was tried again.
    kept = (
        [] if result.report or not last else [line for line in last.warnings if not line.startswith(PREFIX)]
    )
    entry.warnings = [*kept, *result.warnings]
    if result.report and not job.dry_run:
        if entry.week is None or (result.data_week or entry.week) > entry.week:
            entry.new_week_at = journal.now()
        entry.week, entry.weeks_late = result.data_week, result.weeks_late
        entry.period = result.report.period.name
    elif result.report:  # a dry run mailed nobody, so the next run must still find these files new
        entry.files_digest = None
    journal.write(home, entry)
    if not job.dry_run:
        lines = [*result.problems, *result.warnings, *journal.silence(entry, settings)]
        lines += [str(one) for one in damage.find(home) if not any(str(one) in line for line in lines)]
        faults = operator.faults(lines) | delivery.faults
        operator.report(home, settings, "The weekly run needs attention", faults)
        if only_if_changed:  # the schedule starts its runs with --if-changed
            heartbeat.ping(settings.monitor)
    return result, delivery


def _written_back(job: Job, result: RunResult) -> RunResult:
    """Write to DHIS2. Whatever goes wrong there must not hold up the alerts, which are sent next."""
    problems: list[str] = []
    warnings: list[str] = []
    with tolerated(job.home, "Writing to DHIS2", problems.append):
        sent, warnings = write_back(job.home, job.settings, has_fetched_units=bool(job.settings.dhis2.cases))
        problems += outage(sent)
    return replace(result, problems=(*result.problems, *problems), warnings=(*result.warnings, *warnings))


def _plan(job: Job, already_read: list[ingest.Intake]) -> RunPlan:
    """Plan the run. If new counts would make a past run current, read the sources into `already_read`."""
    state = HomeState.of(job.home)
    plan, with_new_counts = (plan_run(state, job, Findings(has_new_counts=new)) for new in (False, True))
    if plan.kind == with_new_counts.kind:
        return plan
    already_read.append(intake := ingest.gather(job.home, job.settings, job.day, plan.other_diseases))
    with fast_imports():
        from flows.weekly.validation import validate
    # Rows that the checks set aside are never stored, and would look new each time.
    valid = validate(intake, job.settings.data, job.day)
    is_new = loading.brings_counts(job, with_new_counts, intake.stored, valid.files, valid.answers)
    return with_new_counts if is_new else plan


def _run_if_changed(job: Job, plan: RunPlan, last: journal.LastRun, files_digest: str | None) -> RunResult:
    if files_digest and files_digest == last.files_digest:
        return RunResult()
    already_read = [ingest.gather(job.home, job.settings, job.day, plan.other_diseases)]
    has_news = changes.has_news(job, plan, already_read[0], last)
    return _run(job, plan, already_read) if has_news else RunResult()


def _run(job: Job, plan: RunPlan, already_read: list[ingest.Intake]) -> RunResult:
    """Run the flow. Prefect's server, the workers and this process all get ready at the same time."""
    wait_for_prefect = servers.use_prefect(job.home)
    with workers.local_processes(job.settings.compute.processes) as local:
        with fast_imports():
            from flows.weekly.flow import run_week
            from flows.weekly.warm_up import warm_up
        warm_up(job)
        wait_for_prefect()
        return run_week(job, plan, local, already_read)
