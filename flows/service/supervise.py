"""Around the flow: the journal, delivery of mail, and telling the operator."""

import contextlib
import errno
import traceback
from collections.abc import Callable
from datetime import date
from pathlib import Path

from arbo.bulletin.published import PublishedWeeks
from arbo.data.text import one_line
from arbo.errors import ArboError, InputError
from arbo.mail import post
from arbo.mail.ledger import Ledger
from flows.home import Home
from flows.request import Request
from flows.service import journal, operator
from flows.weekly.flow import Run, run_week


def execute(
    request: Request, wait_for_prefect: Callable[[], None] = lambda: None
) -> tuple[Run, post.Delivery]:
    """One run. The caller holds the home's lock."""
    home, settings = Home(Path(request.home)), request.settings()
    if request.as_of and request.as_of > date.today():
        raise InputError(f"--as-of {request.as_of} is in the future.")
    last = journal.read(home)
    entry = journal.LastRun(
        started=journal.now(),
        **last.model_dump(include={"week", "weeks_late", "new_week_at"}) if last else {},
    )
    try:
        run = Run(request, home, settings, request.as_of or date.today(), Ledger(home.ledger))
        journal.write(home, entry)
        PublishedWeeks(home.published).tidy()
        wait_for_prefect()
        run_week(run, last)
    except Exception as error:
        failure = _explained(error, home)
        entry.state, entry.problems = "failed", [one_line(failure)]
        with contextlib.suppress(OSError):
            journal.write(home, entry)
        if not request.dry_run:
            operator.report(
                home, settings, "The weekly run failed", f"{failure}\n\nThe last bulletin stays as it was."
            )
        raise failure from None

    known = run.known
    entry.state, entry.problems = "incomplete" if run.problems else "done", list(run.problems)
    entry.warnings = run.warnings if run.edition or not last else last.warnings
    if run.is_newest and not request.dry_run:
        entry.new_week_at = journal.now() if known.week != entry.week else entry.new_week_at
        entry.week, entry.weeks_late = known.week, known.weeks_late
    delivery = post.Delivery() if request.dry_run else post.deliver(run.ledger, settings.mail, home.outbox)
    journal.write(home, entry)
    lines = [*run.problems, *run.warnings, *delivery.failures]
    if lines and not request.dry_run:
        operator.report(
            home, settings, "The weekly run needs attention", "\n".join(f"- {line}" for line in lines)
        )
    return run, delivery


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
