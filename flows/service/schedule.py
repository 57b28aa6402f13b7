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
from arbo.settings import load_settings
from flows.home import BusyError, Home
from flows.request import Request
from flows.service import journal, operator


@flow(name="arbo schedule", persist_result=False)
def check(home: str) -> str:
    folder = Home(Path(home))
    try:
        with folder.lock():
            settings, last = Request(home).settings(), journal.read(folder)
            due = journal.is_due(last, settings.schedule, journal.now())
            if tick := journal.missed_tick(last, settings.schedule, journal.now()):
                text = (
                    f"No new week was published for the run scheduled on {tick:%Y-%m-%d}. Either the "
                    "source is late or arbo was not running."
                )
                operator.report(folder, settings, "A week was missed", operator.faults([text]))
            operator.send_waiting(folder, settings)
    except BusyError:
        return "another run is under way"
    if not due:
        return "nothing is due"
    # The run gets its own process, so that this one notices if it is killed for lack of memory.
    status = subprocess.run(
        [sys.executable, "-P", "-m", "flows", "run", "--home", home, "--if-changed"], check=False
    ).returncode
    if status < 0:
        text = f"The run was killed by signal {-status}. It will be tried again."
        operator.report(folder, settings, "The weekly run failed", operator.faults([text]))
    if status:
        raise ArboError("The run failed; see `arbo status`.")
    return "ran"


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
