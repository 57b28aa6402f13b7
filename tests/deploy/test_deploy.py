"""`arbo serve`, and the compose file's services as real processes on loopback."""

import os
import re
import secrets
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import psutil
import pytest
import yaml
from playwright.sync_api import expect

from flows.home import Home
from flows.service import journal, presence, servers
from tests.support import runs

pytestmark = pytest.mark.xdist_group("servers")
DEPLOY = Path(__file__).parents[2] / "deploy"
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
BIN = Path(sys.executable).parent
OUTSIDE = {
    name: value for name, value in os.environ.items() if name not in ("PREFECT_API_URL", "PREFECT_HOME")
}


def get(port, path="/", **options):
    return httpx.get(
        f"http://127.0.0.1:{port}{path}", follow_redirects=True, trust_env=False, timeout=60, **options
    )


def finished(root):
    last = journal.read(Home(root))
    return last and last.state != "running"


def end(process):
    """Returns the children that outlived it, after ending them too."""
    children = process.children(recursive=True) if process.poll() is None else []
    if process.poll() is None:
        process.terminate()
    _, alive = psutil.wait_procs([process, *children], timeout=40)
    alive = [one for one in alive if one.status() != psutil.STATUS_ZOMBIE]
    for one in alive:
        one.kill()
    return alive


def test_the_compose_file_is_valid_and_has_no_default_password():
    subprocess.run(
        [BIN / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml"],
        check=True,
    )
    needed = set(re.findall(r"\$\{(\w+):\?", (DEPLOY / "compose.yaml").read_text()))
    assert needed | {"SMTP_PASSWORD", "SMTP_CLIENT_SECRET", "DHIS2_TOKEN"} == set(
        re.findall(r"(?m)^(\w+)=$", (DEPLOY / "env.example").read_text())
    )
    assert [
        name
        for name, service in SERVICES.items()
        for port in service.get("ports", [])
        if not port.startswith("127.0.0.1:")
    ] == ["bulletin"]


def test_serve_catches_up_shows_its_pages_and_stops_cleanly(tmp_path, browser):
    root, (site, mlflow, prefect) = runs.prepare(tmp_path / "home"), (servers.claim_port() for _ in range(3))
    runs.add_settings(root, '[schedule]\ncron = "30 7 * * 3"\ntimezone = "America/Manaus"\n')
    ports = ["--port", str(site), "--mlflow-port", str(mlflow), "--prefect-port", str(prefect)]
    process = psutil.Popen(
        [BIN / "arbo", "serve", "--home", root, *ports], env=OUTSIDE, stdout=subprocess.PIPE, text=True
    )
    try:
        runs.wait_until(lambda: process.poll() is not None or finished(root), 400)
        assert journal.read(Home(root)).state == "done"
        assert presence.state(Home(root)) == "running"
        assert "Simulated data" in get(site).text
        assert get(
            mlflow,
            "/api/2.0/mlflow/registered-models/alias",
            params={"name": "arbo-dengue", "alias": "champion"},
        ).is_success
        assert get(prefect).is_success
        link = next(line.split()[1] for line in process.stdout if line.startswith("MLflow"))
        page = browser.new_page(viewport={"width": 1900, "height": 900})
        page.route(lambda url: not url.startswith("http://127.0.0.1:"), lambda route: route.abort())
        page.goto(link)
        table = page.locator(".ag-root")
        for text in (
            "dengue lstm",
            "dengue baseline",
            "rmse",
            "relative_wis",
            "coverage_95",
            "dengue, 2025-W10",
        ):
            expect(table).to_contain_text(text, timeout=120_000)
        schedules = [
            entry["schedule"]
            for entry in get(prefect, "/api/deployments/name/arbo schedule/weekly").json()["schedules"]
        ]
        assert ("30 7 * * 3", "America/Manaus") in [(one.get("cron"), one["timezone"]) for one in schedules]
        listening = [
            link.laddr.ip
            for one in [process, *process.children(recursive=True)]
            if one.is_running()
            for link in one.net_connections()
            if link.status == "LISTEN"
        ]
        assert set(listening) == {"127.0.0.1"}
    finally:
        assert not end(process)
    assert process.wait() == 0
    assert presence.state(Home(root)) == "stopped"


@pytest.mark.slow
def test_the_compose_topology_publishes_through_postgresql(tmp_path):
    if "ARBO_TEST_POSTGRES_PORT" not in os.environ:
        pytest.skip("ARBO_TEST_POSTGRES_PORT does not name a throwaway PostgreSQL that trusts the user arbo")
    ports = {"5432": os.environ["ARBO_TEST_POSTGRES_PORT"]} | {
        port: str(servers.claim_port()) for port in ("4200", "5000", "8000")
    }
    password, root = secrets.token_hex(12), runs.prepare(tmp_path / "worker")
    psql = ["psql", "-h", "127.0.0.1", "-p", ports["5432"], "-U", "arbo", "-qAt"]
    subprocess.run(
        [
            *psql,
            "postgres",
            "-c",
            "DROP DATABASE IF EXISTS prefect",
            "-c",
            "DROP DATABASE IF EXISTS mlflow",
            "-f",
            DEPLOY / "databases.sql",
        ],
        check=True,
    )

    def start(name):
        folder = root if name in ("worker", "bulletin") else tmp_path / name
        folder.mkdir(exist_ok=True)

        def local(text):
            text = re.sub(r"\b(postgres|prefect|mlflow):(?=\d)", "127.0.0.1:", text).replace(
                "0.0.0.0", "127.0.0.1"
            )
            text = re.sub(r"\b(5432|4200|5000|8000)\b", lambda port: ports[port[0]], text)
            return re.sub(r"\$\{.*?\}", password, text).replace("/data", str(folder))

        environment = {key: local(value) for key, value in SERVICES[name]["environment"].items()}
        program, *arguments = map(local, SERVICES[name]["command"])
        process = psutil.Popen(
            [BIN / program, *arguments],
            cwd=folder,
            env=OUTSIDE | environment | {"HOME": str(folder), "ARBO_HOME": str(folder)},
        )
        stack.callback(end, process)
        return process

    with ExitStack() as stack:
        running = [start(name) for name in ("prefect", "mlflow", "bulletin")]
        for url in (f"{ports['4200']}/api/health", f"{ports['5000']}/health"):
            runs.wait_until(
                lambda url=url: (
                    servers.answers(f"http://127.0.0.1:{url}")
                    or any(one.poll() is not None for one in running)
                )
            )
        worker = start("worker")
        runs.wait_until(lambda: worker.poll() is not None or finished(root), 400)
        assert journal.read(Home(root)).state == "done", journal.read(Home(root))
        for port, path in (
            ("8000", "/"),
            ("5000", "/api/2.0/mlflow/registered-models/search"),
            ("4200", "/api/admin/version"),
        ):
            assert [
                get(ports[port], path, auth=auth).status_code for auth in (None, ("admin", password))
            ] == [401, 200]
    assert (
        subprocess.check_output(
            [*psql, "mlflow", "-c", "SELECT name, alias FROM registered_model_aliases ORDER BY name"],
            text=True,
        )
        == "arbo-dengue|champion\narbo-dengue-outbreak|champion\n"
    )
    assert "arbo weekly run" in subprocess.check_output(
        [*psql, "prefect", "-c", "SELECT name FROM flow"], text=True
    )
    assert len(list(tmp_path.glob("mlflow/artifacts/**/state.npz"))) == 7  # six forecasters and a classifier
    assert not (root / "mlflow.db").exists()
