"""Around the flow: the journal, delivery of mail, and telling the operator."""

import contextlib
import errno
import traceback
from dataclasses import replace

from arbo.bulletin.published import PublishedWeeks
from arbo.data.text import one_line
from arbo.errors import ArboError
from arbo.mail import post
from arbo.mail.ledger import Ledger
from flows import console
from flows.home import Home
from flows.quiet import fast_imports
from flows.request import Job, Request
from flows.service import heartbeat, journal, operator, servers
from flows.service.write_back import PREFIX, outage, write_back
from flows.weekly import changes, ingest, loading, workers
from flows.weekly.result import RunResult
from flows.weekly.standing import Standing


def execute(request: Request) -> tuple[RunResult, post.Delivery]:
    """One run. The caller holds the home's lock."""
    job, already_read = _past_silence(request.job())
    if job.is_look_back:
        return _look_back(job, already_read), post.Delivery()
    home, settings, last = job.home, job.settings, journal.read(job.home)
    entry = journal.LastRun(
        started=journal.now(),
        files_digest=changes.files_digest(job),
        **last.model_dump(include={"week", "period", "weeks_late", "new_week_at"}) if last else {},
    )
    try:
        Ledger(home.ledger)  # refuses a format that is too new, before anything is changed
        journal.write(home, entry)
        PublishedWeeks(home.published).tidy()
        if request.only_if_changed and last and last.state == "done" and not already_read:
            result = _run_if_changed(job, last, entry.files_digest)
        else:
            result = _run(job, already_read)
        if settings.dhis2.write and not job.dry_run:
            result = _written_back(job, result)
    except Exception as error:
        failure = _explained(error, home)
        entry.state, entry.problems = "failed", [one_line(failure)]
        with contextlib.suppress(OSError):
            journal.write(home, entry)
        if not job.dry_run:
            text = f"{failure}\n\nThe last bulletin stays as it was."
            operator.report(home, settings, "The weekly run failed", operator.faults([text]))
        raise failure from None

    entry.state, entry.problems = "incomplete" if result.problems else "done", list(result.problems)
    # With nothing new, the last run's warnings stand, but for those on DHIS2, which has been tried again.
    standing = (
        [] if result.report or not last else [line for line in last.warnings if not line.startswith(PREFIX)]
    )
    entry.warnings = [*standing, *result.warnings]
    if result.report and result.is_newest and not job.dry_run:
        if entry.week is None or (result.data_week or entry.week) > entry.week:
            entry.new_week_at = journal.now()
        entry.week, entry.weeks_late, entry.period = (
            result.data_week,
            result.weeks_late,
            result.report.period.name,
        )
    elif result.report:  # the teams have not been told of these files' news
        entry.files_digest = None
    delivery = post.Delivery() if job.dry_run else operator.send_waiting(home, settings)
    journal.write(home, entry)
    if not job.dry_run:
        found = operator.faults([*result.problems, *result.warnings, *journal.silence(entry, settings)])
        operator.report(home, settings, "The weekly run needs attention", found | delivery.faults)
        if request.only_if_changed:  # as the schedule runs it
            heartbeat.ping(settings.monitor)
    return result, delivery


def _written_back(job: Job, result: RunResult) -> RunResult:
    sent, warnings = write_back(job.home, job.settings)
    return replace(result, problems=(*result.problems, *outage(sent)), warnings=(*result.warnings, *warnings))


def _past_silence(job: Job) -> tuple[Job, list[ingest.Intake]]:
    """The job, no longer a look back if it brings counts and all later runs found the source silent.

    Only the sources can tell, so what was read of them is returned too.
    """
    if not job.is_look_back or Standing.of(job.home).without_silence_after(job.day).has_run_after(job.day):
        return job, []
    try:
        intake = ingest.gather(job.home, job.settings, job.day)
        with fast_imports():
            from flows.weekly.validation import validate
        # Rows that the checks set aside are never stored, and would look new each time.
        sound = validate(intake, job.settings.data, job.day)
        is_news = loading.brings_counts(job, intake.stored, sound.files, sound.answers)
        return replace(job, is_look_back=not is_news), [intake]
    except Exception as error:
        raise _explained(error, job.home) from None


def _look_back(job: Job, already_read: list[ingest.Intake]) -> RunResult:
    """A run of an earlier day is no news of the service: it leaves the journal and all mail alone."""
    if (standing := Standing.of(job.home)).has_run_after(job.day):
        cause = standing.why_look_back(job.day)
        console.note(f"This run is a look back, which stores no data and sends no mail: {cause}.")
    try:
        return _run(job, already_read)
    except Exception as error:
        raise _explained(error, job.home) from None


def _run_if_changed(job: Job, last: journal.LastRun, files_digest: str | None) -> RunResult:
    if files_digest and files_digest == last.files_digest:
        return RunResult()
    already_read = [ingest.gather(job.home, job.settings, job.day)]
    return _run(job, already_read) if changes.has_news(job, already_read[0], last) else RunResult()


def _run(job: Job, already_read: list[ingest.Intake]) -> RunResult:
    """The server, the workers and this process all load their libraries at the same time."""
    wait_for_prefect = servers.use_prefect(job.home)
    with workers.local_processes(job.settings.compute.processes) as local:
        with fast_imports():
            from flows.weekly.flow import run_week
        wait_for_prefect()
        return run_week(job, local, already_read)


def _explained(error: Exception, home: Home) -> ArboError:
    if isinstance(error, ArboError):
        return error
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return ArboError(
            f"The disk that holds {home.root} is full. Free some space and run again; nothing was lost."
        )
    log = home.root / "error.log"
    with contextlib.suppress(OSError):
        log.write_text("".join(traceback.format_exception(error)))
    return ArboError(
        f"The run failed unexpectedly ({type(error).__name__}: {one_line(error)[:300]}). Details "
        f"are in {log}."
    )
