"""`arbo serve`."""

import os
import signal
import threading
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from arbo.errors import InputError
from flows import console
from flows.commands import options

if TYPE_CHECKING:
    from arbo.settings import Settings
    from flows.home import Home
    from flows.service.servers import Child

_SCHEDULER = "import sys, pathlib, flows.service.schedule as s; s.serve(s.Home(pathlib.Path(sys.argv[1])))"


def serve(
    port: Annotated[int, typer.Option(help="The bulletin's port.")] = 8000,
    host: Annotated[
        str, typer.Option(help="The bulletin's address. Beyond loopback it needs ARBO_BULLETIN_PASSWORD.")
    ] = "127.0.0.1",
    mlflow_port: Annotated[
        int, typer.Option(help="MLflow's port, unless `tracking_uri` names a server.")
    ] = 5000,
    prefect_port: Annotated[
        int, typer.Option(help="Prefect's port, unless PREFECT_API_URL names a server.")
    ] = 4200,
    only: Annotated[
        Literal["schedule", "bulletin"] | None, typer.Option(help="Run only this part, as a container does.")
    ] = None,
    home: options.HomeFolder = None,
) -> None:
    """Keep the weekly schedule, and serve the bulletin and the MLflow and Prefect pages."""
    from arbo.settings import load_settings
    from flows.service import presence, servers, site

    folder, stop = options.home_at(home), threading.Event()
    children: list[Child] = []
    if only != "bulletin" and not (folder.settings.exists() or folder.archive.exists()):
        raise InputError(f"There is no arbo.toml in {folder.root}. Run `arbo init` first.")
    for name in (signal.SIGTERM, signal.SIGINT):
        signal.signal(name, lambda *_: stop.set())
    with ExitStack() as stack:
        if only != "schedule":
            bound_port = stack.enter_context(site.serving(folder.published, host, port))
            print(f"Bulletin  http://{host}:{bound_port}/", flush=True)
        if only != "bulletin":
            settings = load_settings(folder.settings)
            folder.enter()
            stack.enter_context(presence.serving(folder))
            console.note("Starting the servers")
            wait_for_prefect = None
            if not os.environ.get("PREFECT_API_URL"):
                prefect, wait_for_prefect = servers.start_prefect(
                    folder, servers.claim_port(prefect_port), pages=True
                )
                children.append(prefect)
            if not only:
                children += _start_mlflow(folder, settings, mlflow_port)
            if wait_for_prefect:
                wait_for_prefect()
                print(f"Prefect   http://{servers.LOOPBACK}:{prefect_port}/", flush=True)
            children.append(servers.Child.start("The schedule", ["-c", _SCHEDULER, str(folder.root)], None))
            print(
                (
                    f"Schedule  {settings.schedule.cron} ({settings.schedule.timezone}). Ctrl-C stops "
                    "everything."
                ),
                flush=True,
            )
        while not stop.wait(1):
            for child in children:
                child.check()
        for child in reversed(children):
            child.stop()


def _start_mlflow(home: "Home", settings: "Settings", port: int) -> list["Child"]:
    """Start the home's own server, unless the settings name another, and print the link to its models."""
    from flows.service import servers

    children, experiment_id = [], servers.weekly_experiment(home)
    if not settings.models.tracking_uri:
        if experiment_id is None:  # the runs do without the registry, so the schedule must still be kept
            console.note(
                f"Needs attention: {home.registry} cannot be opened, so MLflow's pages are not served."
            )
            return []
        children.append(servers.start_mlflow(home, servers.claim_port(port)))
        children[0].wait_for(f"http://{servers.LOOPBACK}:{port}/health")
    if experiment_id:
        print(f"MLflow    {servers.comparison_link(home, settings, experiment_id)}", flush=True)
    return children
