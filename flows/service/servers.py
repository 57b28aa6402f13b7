"""The Prefect and MLflow servers, as child processes on loopback."""

import atexit
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import httpx
from filelock import FileLock, Timeout

from arbo.errors import ArboError
from arbo.settings import Settings
from flows.home import Home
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
        """`arguments` are Python's. Without a log, the child shares this process's output."""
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
    """A free port, or an error if the one asked for is taken."""
    try:
        with socket.create_server((LOOPBACK, port)) as probe:
            return int(probe.getsockname()[1])
    except (OSError, OverflowError) as error:
        raise ArboError(
            f"Port {port} cannot be used ({error}). Choose another; see `arbo serve --help`."
        ) from error


def start_prefect(home: Home, port: int, pages: bool) -> tuple[Child, Callable[[], None]]:
    """Points Prefect's client at a new server. Also returns a function that waits until it is up."""
    folder = home.cache / "prefect"
    folder.mkdir(parents=True, exist_ok=True)
    # It holds only run logs, and a database whose set-up was interrupted would never open.
    if not (folder / "ready").exists():
        for leftover in [*folder.glob("prefect.db*"), *folder.glob("memo_store.toml")]:
            leftover.unlink()
    (folder / "ready").unlink(missing_ok=True)
    url = os.environ["PREFECT_API_URL"] = f"http://{LOOPBACK}:{port}/api"
    environment = {
        "PREFECT_SERVER_UI_ENABLED": str(pages),
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "ui"),
        "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
        "PREFECT_LOGGING_LEVEL": "WARNING",
        "PREFECT_SERVER_SERVICES_SCHEDULER_ENABLED": str(pages),
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": url.removesuffix("/api"),
    }
    arguments = ["-m", "flows.service.prefect_server", LOOPBACK, str(port)]
    server = Child.start("The Prefect server", arguments, folder / "server.log", environment)

    def wait() -> None:
        server.wait_for(f"{url}/health")
        (folder / "ready").write_text(url)

    return server, wait


def use_prefect(home: Home) -> Callable[[], None]:
    """The configured server, or that of `arbo serve`, or else one that ends with this process."""
    marker = home.cache / "prefect" / "ready"
    for url in (
        os.environ.get("PREFECT_API_URL"),
        marker.read_text() if marker.exists() and is_serving(home) else None,
    ):
        if url and answers(f"{url.rstrip('/')}/health"):
            os.environ["PREFECT_API_URL"] = url
            return lambda: None
    return start_prefect(home, claim_port(), pages=False)[1]


def is_serving(home: Home) -> bool:
    try:
        with FileLock(home.root / ".serve.lock", timeout=0):
            return False
    except Timeout:
        return True


def comparison_link(home: Home, settings: Settings, experiment_id: str) -> str:
    """Where an analyst sees the latest run's models side by side, and what must be running for that."""
    uri, marker = settings.models.tracking_uri, home.cache / "mlflow.url"
    if uri and uri.startswith("http"):
        return comparison.link(uri, experiment_id)
    if not uri and marker.exists() and is_serving(home):
        return comparison.link(marker.read_text(), experiment_id)
    needs = "an MLflow server on `tracking_uri`" if uri else "`arbo serve`"
    return f"{comparison.link(f'http://{LOOPBACK}:{MLFLOW_PORT}', experiment_id)} (once {needs} is running)"


def weekly_experiment(home: Home) -> str | None:
    """Its id, once it and any local database exist. None if MLflow cannot be opened."""
    # In a process of its own, so that a long-lived caller never holds MLflow in memory.
    command = [sys.executable, "-P", "-m", "flows.service.open_mlflow", str(home.root)]
    return subprocess.run(command, check=False, stdout=subprocess.PIPE, text=True).stdout.strip() or None


def start_mlflow(home: Home, port: int) -> Child:
    """Call `weekly_experiment` first, which creates the database safely."""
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
        local_uri(home.root / "mlflow.db"),
        "--default-artifact-root",
        (home.root / "artifacts").as_uri(),
    ]
    return Child.start("The MLflow server", arguments, home.cache / "mlflow.log")
