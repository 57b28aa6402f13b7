"""Watches a command that holds the home's lock: tells the operator if it is slow, and in the end stops it.

The watcher is a process of its own, so it acts whatever has happened to the command. It loads nothing but
the standard library until it has something to do, and ends when its standard input closes.
"""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from arbo.settings import Monitor
    from flows.home import Home

SUBJECT = "The weekly run is taking too long"
_MAIL_SECONDS = 120  # the mail server may be the very thing that hangs


@contextmanager
def watching(home: "Home", monitor: "Monitor", tells_operator: bool = True) -> Iterator[None]:
    """Watch this process for as long as the block lasts."""
    hours = monitor.report_run_after_hours, monitor.stop_run_after_hours
    arguments = map(str, [home.root, os.getpid(), *hours, tells_operator])
    command = [sys.executable, "-P", "-m", "flows.service.watchdog", *arguments]
    # In a session of its own, the watcher is neither interrupted nor suspended from the command's terminal.
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as watcher:
        try:
            yield
        finally:
            watcher.kill()


def slow_run(report_hours: float, stop_hours: float) -> str:
    """Describe a slow run. The watcher and the schedule use the same words, so the operator is told once."""
    return (
        f"a run or another arbo command has held the home folder for over {report_hours:g} hour(s), and no "
        f"other run can start. A run is stopped after {stop_hours:g} hour(s); any other command must be "
        "ended by hand"
    )


def _watch(root: Path, pid: int, report_hours: float, stop_hours: float, tells_operator: bool) -> None:
    started = time.monotonic()

    def wait_until(hours: float) -> None:
        while (seconds := started + 3600 * hours - time.monotonic()) > 0:
            time.sleep(min(seconds, 3600))

    def say(subject: str, text: str) -> None:
        # In a thread, so that a failure to mail, or a wait without end, cannot keep the run alive.
        telling = threading.Thread(target=_tell, args=[root, subject, text, tells_operator], daemon=True)
        telling.start()
        telling.join(_MAIL_SECONDS)

    if report_hours < stop_hours:
        wait_until(report_hours)
        say(SUBJECT, slow_run(report_hours, stop_hours))
    wait_until(stop_hours)
    say(
        "The weekly run was stopped",
        f"the run was stopped, as it had not ended after {stop_hours:g} hour(s). Nothing is half written, "
        "and the next run carries on. If runs need longer, raise `stop_run_after_hours` under [monitor]",
    )
    from arbo.processes import kill_with_descendants

    kill_with_descendants(pid)


def _tell(root: Path, subject: str, text: str, tells_operator: bool) -> None:
    from flows import console
    from flows.home import Home
    from flows.request import Request
    from flows.service import operator

    try:
        if tells_operator:
            operator.report(Home(root), Request(str(root)).settings(), subject, operator.faults([text]))
    finally:  # last, since the command may be stuck on output that nobody reads
        console.note(f"Needs attention: {text}")


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    folder, parent, report_after, stop_after, tells = sys.argv[1:]
    _watch(Path(folder), int(parent), float(report_after), float(stop_after), tells == "True")
