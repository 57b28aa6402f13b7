import errno

import pytest

from arbo.errors import ArboError
from arbo.evaluation import figures
from flows.faults import tolerated
from flows.home import Home
from flows.service import servers
from registry.store import connect


def fail_with(error):
    def fail(_):
        raise error

    return fail


def damaged_database(root):
    (root / "mlflow.db").write_text("These bytes are no database. " * 9)
    connect(root, None)


def server_down(root):
    connect(root, f"http://127.0.0.1:{servers.claim_port()}").experiment("arbo")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("work", "start", "is_bug"),
    [
        (damaged_database, "MLflow failed: file is not a database", False),
        (server_down, "MLflow failed: API request", False),
        (lambda _: figures.one_model(None, "title"), "Logging failed unexpectedly (AttributeError", True),
        (fail_with(ArboError("version 1 is damaged")), "version 1 is damaged", False),
        (fail_with(OSError(errno.ENOSPC, "No space")), "The disk that holds", False),
    ],
)
def test_a_fault_is_named_for_what_it_is_and_the_work_goes_on(tmp_path, monkeypatch, work, start, is_bug):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    told = []
    with tolerated(Home(tmp_path), "Logging", told.append):
        work(tmp_path)
    assert [line[: len(start)] for line in told] == [start]
    assert (tmp_path / "error.log").exists() == is_bug


def test_the_log_keeps_every_bug_of_a_run(tmp_path):
    for name in ("first", "second"):
        with tolerated(Home(tmp_path), "Logging", print):
            raise KeyError(name)
    assert (tmp_path / "error.log").read_text().count("Traceback") == 2
