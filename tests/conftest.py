import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

import flows  # noqa: F401  (turns telemetry off before any library is imported)
from flows.home import Home
from flows.quiet import fast_imports
from flows.service import servers
from tests.support import dhis2, quick, runs, services, smtp

settings.register_profile("quick", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("quick")
for name in [name for name in os.environ if name.startswith(("ARBO_HOME", "PREFECT_API", "MLFLOW_TRACKING"))]:
    del os.environ[name]
# The tests already fill the cores, and their patches would not reach other processes.
os.environ["ARBO_COMPUTE__PROCESSES"] = "1"
# They work in the background, on every event or every few seconds. The tests of `arbo serve` keep them all.
UNUSED_PREFECT_SERVICES = [
    "CANCELLATION_CLEANUP", "CLEANUP_RECONCILER", "EVENT_PERSISTER", "FOREMAN", "LATE_RUNS",
    "PAUSE_EXPIRATIONS", "REPOSSESSOR", "TRIGGERS",
]  # fmt: skip


def pytest_addoption(parser):
    parser.addoption(
        "--no-skips", action="store_true", help="fail a skip, unless it is for want of real data"
    )


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    with fast_imports():
        return (yield)


def pytest_itemcollected(item):
    quick.mark_if_slow(item)


def pytest_collection_modifyitems(items):
    """The slow tests go first, so that no worker is left idle while the other finishes a long one."""
    items.sort(key=lambda item: not item.get_closest_marker("slow"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    with pytest.MonkeyPatch.context() as patch:
        if not item.get_closest_marker("slow"):
            quick.forbid_slow_work(patch)
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if (
        report.skipped
        and item.config.getoption("--no-skips")
        and "ARBO_REAL_DATA" not in str(report.longrepr)
    ):
        report.outcome, report.longrepr = "failed", f"skipped, which is not allowed: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def _prefect_home(tmp_path_factory):
    home = Home(tmp_path_factory.mktemp("prefect"))
    os.environ["PREFECT_HOME"] = str(home.cache / "prefect")
    return home


@pytest.fixture(scope="session")
def prefect(_prefect_home):
    """A real server, shared by the runs of one test process and the commands that it starts."""
    with pytest.MonkeyPatch.context() as patch:
        for name in UNUSED_PREFECT_SERVICES:
            patch.setenv(f"PREFECT_SERVER_SERVICES_{name}_ENABLED", "false")
        servers.start_prefect(_prefect_home, servers.claim_port(), pages=False)[1]()
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with temporary_settings({PREFECT_API_URL: os.environ["PREFECT_API_URL"]}):
        yield os.environ["PREFECT_API_URL"]


@pytest.fixture(scope="session")
def first_home(prefect, tmp_path_factory):
    """A home after one run on a small simulated region. Tests that change it use `home`."""
    root = tmp_path_factory.mktemp("first")
    runs.run(runs.prepare(root), runs.FIRST_DAY, in_full=True)
    return root


@pytest.fixture
def home(first_home, tmp_path):
    return runs.copy(first_home, tmp_path / "a copied home")


@pytest.fixture(scope="session")
def real_data():
    if "ARBO_REAL_DATA" not in os.environ:
        pytest.skip("ARBO_REAL_DATA is not set")
    return Path(os.environ["ARBO_REAL_DATA"])


@pytest.fixture
def service():
    with services.StandIn() as running:
        yield running


@pytest.fixture
def dhis(monkeypatch):
    monkeypatch.setenv("ARBO_DHIS2_TOKEN", dhis2.TOKEN)
    monkeypatch.setenv("ARBO_SERVICES", '{"attempts": 2, "pause_seconds": 0}')
    with dhis2.Dhis2() as running:
        yield running


@pytest.fixture
def mail_server(tmp_path):
    with smtp.Servers(tmp_path) as running:
        yield running.start


@pytest.fixture
def browser():
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    flags = [
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=flags)
