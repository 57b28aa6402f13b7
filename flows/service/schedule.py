"""The schedule. It fires at the weekly time and every few hours, and each firing decides if a run is due."""

import asyncio
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

from prefect import flow
from prefect.client.orchestration import get_client
from prefect.runner import Runner
from prefect.schedules import Cron, Interval
from prefect.types.entrypoint import EntrypointType

from arbo.errors import ArboError
from arbo.processes import kill_with_descendants
from arbo.settings import Settings, load_settings
from flows.faults import tolerated
from flows.home import BusyError, Home
from flows.request import Request
from flows.service import journal, operator, watchdog

_GRACE_SECONDS = 600  # a run's own watchdog has this long to stop it


@flow(name="arbo schedule", persist_result=False)
def check(home: str) -> str:
    folder, settings = Home(Path(home)), Request(home).settings()
    try:
        with folder.lock(), watchdog.watching(folder, settings.monitor):
            last = journal.read(folder)
            due = journal.is_due(last, settings.schedule, journal.now())
            if tick := journal.missed_tick(last, settings.schedule, journal.now()):
                text = (
                    f"No new week was published for the run scheduled on {tick:%Y-%m-%d}. Either the "
                    "source is late or arbo was not running."
                )
                operator.report(folder, settings, "A week was missed", operator.faults([text]))
            _send_waiting(folder, settings)
    except BusyError:
        if journal.slow_since(folder, journal.read(folder), settings.monitor):
            text = watchdog.slow_run(
                settings.monitor.report_run_after_hours, settings.monitor.stop_run_after_hours
            )
            operator.report(folder, settings, watchdog.SUBJECT, operator.faults([text]))
        return "another run is under way"
    if not due:
        return "nothing is due"
    status = _run(folder, settings)
    if status < 0:
        text = f"The run was killed by signal {-status}. It will be tried again."
        operator.report(folder, settings, "The weekly run failed", operator.faults([text]))
    elif status and journal.read(folder) == last:  # it ended before it could report anything itself
        text = "The run could not start. `arbo run` by hand shows why. It will be tried again."
        operator.report(folder, settings, "The weekly run failed", operator.faults([text]))
    if status:
        raise ArboError("The run failed; see `arbo status`.")
    return "ran"


def _send_waiting(home: Home, settings: Settings) -> None:
    """Send the unsent mail. Tell the operator of whatever fails, and let the check go on."""
    problems: list[str] = []
    failures: dict[str, str] = {}
    with tolerated(home, "Sending the waiting mail", problems.append):
        failures = operator.send_waiting(home, settings).faults
    operator.report(home, settings, "Mail cannot be sent", operator.faults(problems) | failures)


def _run(home: Home, settings: Settings) -> int:
    """Make a run, and return its exit status.

    It gets its own process, so that this one notices if it is killed for lack of memory.
    """
    command = [sys.executable, "-P", "-m", "flows", "run", "--home", str(home.root), "--if-changed"]
    with subprocess.Popen(command) as run:
        try:
            return run.wait(3600 * settings.monitor.stop_run_after_hours + _GRACE_SECONDS)
        except subprocess.TimeoutExpired:  # it is stuck outside its watchdog's care, as on its way out
            kill_with_descendants(run.pid)
            return run.wait()


def serve(home: Home) -> None:
    asyncio.run(_serve(home))


async def _serve(home: Home) -> None:
    schedule = load_settings(home.settings).schedule
    deployment = await check.ato_deployment(
        "weekly",
        schedules=[
            Cron(schedule.cron, timezone=schedule.timezone, slug="weekly"),
            Interval(timedelta(hours=schedule.retry_hours), slug="retry"),
        ],
        parameters={"home": str(home.root)},
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    # No limit is kept on the server: its slot would outlive a killed run. The home's lock does that job.
    runner = Runner("arbo", limit=1, pause_on_shutdown=False)
    identifier = await runner.aadd_deployment(deployment)
    async with get_client() as client:
        await client.create_flow_run_from_deployment(identifier, name="catch up at start")
    await runner.start()
