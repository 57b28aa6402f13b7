"""The Prefect and MLflow servers, as child processes on loopback."""

import atexit
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import httpx

from arbo.errors import ArboError
from arbo.settings import Settings
from flows.home import Home
from flows.service import presence
from flows.service.prefect_server import READY
from registry import comparison
from registry.location import local_uri

LOOPBACK = "127.0.0.1"
MLFLOW_PORT = 5000
_START_SECONDS = 240


@dataclass(frozen=True)
class Child:
    name: str
    process: subprocess.Popen[bytes]
    log: Path | None

    @classmethod
    def start(
        cls, name: str, arguments: list[str], log: Path | None, environment: dict[str, str] | None = None
    ) -> "Child":
        """Start Python with `arguments`. Without a log file, the child shares this process's output."""
        command = [sys.executable, "-P", "-m", "flows.service.child_guard", sys.executable, "-P", *arguments]
        output = log.open("wb") if log else None
        process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            env=os.environ | (environment or {}),
            cwd=log.parent if log else None,
            start_new_session=True,
        )
        if output:
            output.close()
        child = cls(name, process, log)
        # Exit handlers run last to first, so Prefect, imported later, still has a server for its last events.
        atexit.register(child.stop)
        return child

    def check(self) -> None:
        if self.process.poll() is not None:
            raise ArboError(f"{self.name} stopped." + (f" Its log is {self.log}." if self.log else ""))

    def wait_for(self, url: str) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not answers(url):
            self.check()
            if time.monotonic() > deadline:
                raise ArboError(
                    f"{self.name} did not start in {_START_SECONDS} seconds. Its log is {self.log}."
                )
            time.sleep(0.1)

    def stop(self) -> None:
        assert self.process.stdin
        self.process.stdin.close()
        self.process.wait()


def answers(url: str) -> bool:
    try:
        return httpx.get(url, timeout=5, trust_env=False, verify=url.startswith("https")).is_success
    except (httpx.HTTPError, httpx.InvalidURL):
        return False


def claim_port(port: int = 0) -> int:
    """Return `port` if it is free, or any free port for 0. Raises ArboError if it is taken."""
    try:
        with socket.create_server((LOOPBACK, port)) as probe:
            return int(probe.getsockname()[1])
    except (OSError, OverflowError) as error:
        raise ArboError(
            f"Port {port} cannot be used ({error}). Choose another; see `arbo serve --help`."
        ) from error


def start_prefect(home: Home, port: int, pages: bool) -> tuple[Child, Callable[[], None]]:
    """Start a server and point Prefect's client at it. Returns it, and a function that waits for it."""
    folder = home.cache / "prefect"
    folder.mkdir(parents=True, exist_ok=True)
    url = os.environ["PREFECT_API_URL"] = f"http://{LOOPBACK}:{port}/api"
    environment = {
        "PREFECT_SERVER_UI_ENABLED": str(pages),
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "ui"),
        "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
        "PREFECT_LOGGING_LEVEL": "WARNING",
        "PREFECT_API_DATABASE_MIGRATE_ON_START": "false",  # `prefect_server` has done that
        # A server for one run only records it, and leaves out the scheduler and other polling services.
        "PREFECT__SERVER_EPHEMERAL": "" if pages else "true",
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": url.removesuffix("/api"),
    }
    arguments = ["-m", "flows.service.prefect_server", str(folder), LOOPBACK, str(port)]
    server = Child.start("The Prefect server", arguments, folder / "server.log", environment)
    return server, lambda: server.wait_for(f"{url}/health")


@cache
def use_prefect(home: Home) -> Callable[[], None]:
    """Use the configured server, or that of `arbo serve`, or else start one that ends with this process.

    Returns a function that waits until the server is up. A second call reuses the first one's server.
    """
    marker = home.cache / "prefect" / READY
    for url in (
        os.environ.get("PREFECT_API_URL"),
        _address_in(marker) if marker.exists() and presence.state(home) == "running" else None,
    ):
        if url and answers(f"{url.rstrip('/')}/health"):
            os.environ["PREFECT_API_URL"] = url
            return lambda: None
    return start_prefect(home, claim_port(), pages=False)[1]


def _address_in(marker: Path) -> str:
    return marker.read_text("ascii", "replace")  # a garbled one is then only an address that does not answer


def comparison_link(home: Home, settings: Settings, experiment_id: str) -> str:
    """Return the link to MLflow's comparison of the latest models, with a hint if no server is running."""
    uri, marker = settings.models.tracking_uri, home.cache / "mlflow.url"
    if uri and uri.startswith("http"):
        return comparison.link(uri, experiment_id)
    if not uri and marker.exists() and presence.state(home) == "running":
        return comparison.link(_address_in(marker), experiment_id)
    needs = "an MLflow server on `tracking_uri`" if uri else "`arbo serve`"
    return f"{comparison.link(f'http://{LOOPBACK}:{MLFLOW_PORT}', experiment_id)} (once {needs} is running)"


def weekly_experiment(home: Home) -> str | None:
    """Return the id of MLflow's weekly experiment, creating it if need be, or None if MLflow fails."""
    # This takes a process of its own, so that a long-lived caller never holds MLflow in memory.
    command = [sys.executable, "-P", "-m", "flows.service.open_mlflow", str(home.root)]
    return subprocess.run(command, check=False, stdout=subprocess.PIPE, text=True).stdout.strip() or None


def start_mlflow(home: Home, port: int) -> Child:
    """Start MLflow's server. Call `weekly_experiment` first, which creates the database safely."""
    (home.cache / "mlflow.url").write_text(f"http://{LOOPBACK}:{port}")
    arguments = [
        "-m",
        "mlflow",
        "server",
        "--host",
        LOOPBACK,
        "--port",
        str(port),
        "--workers",
        "1",
        "--no-serve-artifacts",
        "--backend-store-uri",
        local_uri(home.registry),
        "--default-artifact-root",
        (home.root / "artifacts").as_uri(),
    ]
    return Child.start("The MLflow server", arguments, home.cache / "mlflow.log")
