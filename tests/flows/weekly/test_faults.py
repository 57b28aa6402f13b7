import errno
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from arbo.data.archive.store import Archive
from arbo.errors import ArboError
from arbo.models.autoregression import Autoregression
from arbo.models.lstm import Lstm
from flows.home import BusyError, Home
from flows.service import journal, servers
from tests.support import runs, sites

pytestmark = pytest.mark.xdist_group("weekly")


def test_sigkill_at_any_step_loses_and_repeats_nothing(first_home, tmp_path, mail_server, monkeypatch):
    inbox, mail = mail_server()
    monkeypatch.setenv("ARBO_MAIL", mail.model_dump_json())
    root = runs.prepare(tmp_path / "home")
    subprocess.run(
        [sys.executable, "-m", "tests.support.killed_runs", root], check=True, cwd=Path(__file__).parents[3]
    )
    assert not inbox.received
    with Home(root).lock():
        assert not runs.run(root, runs.FIRST_DAY).problems
    assert runs.published(root, "forecasts.csv").equals(runs.published(first_home, "forecasts.csv"))
    pd.testing.assert_frame_equal(
        *(Archive(one / "archive").versions().drop(columns="loaded_on") for one in (root, first_home))
    )
    assert len(inbox.received) == 1
    assert not list(root.glob("published/.*"))


def test_two_runs_never_overlap(tmp_path):
    with Home(tmp_path).lock(), pytest.raises(BusyError), Home(tmp_path).lock():
        pass


def test_teams_are_alerted_once_though_the_disk_is_full_and_then_pages_and_plots_fail(home, monkeypatch):
    write = Path.write_bytes

    def fill_up(path, content):
        if path.parent.name == "places":
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    with monkeypatch.context() as full:
        full.setattr(Path, "write_bytes", fill_up)
        with pytest.raises(ArboError, match=r"disk .* is full"):
            runs.run(home)
    assert sorted(path.name for path in (home / "published").iterdir()) == ["2025-W09", "latest"]
    assert journal.read(Home(home)).state == "failed"
    assert len(runs.outbox(home, "operator@example.org")) == 1
    _, alert = runs.outbox(home)
    assert all("could not be published" in body and "file:" not in body for body in sites.bodies(alert))

    monkeypatch.setattr("arbo.bulletin.sentences.year_incidence", lambda *_: {}["page"])
    monkeypatch.setattr("flows.weekly.registration.paper_fits", lambda *_: {}["fit"])
    monkeypatch.setattr("registry.tracking.log_file", lambda *given: given[2].endswith(".png") and {}["plot"])
    assert runs.run(home, only_if_changed=True).report.provenance["dengue"].version
    assert not sites.dead_links(home / "published/2025-W10")
    assert len(runs.outbox(home)) == 2
    status = runs.command("status", "--home", home).stdout
    operator = " ".join(letter.get_content() for letter in runs.outbox(home, "operator@example.org"))
    for left_out in ("the page of dengue", "MLflow's papers' fits", "MLflow's plot"):
        assert left_out in status
        assert left_out in operator


def test_the_bulletin_goes_out_with_mlflow_mail_and_two_models_down(home, mail_server, monkeypatch):
    port = servers.claim_port()
    runs.add_settings(home, f'host = "127.0.0.1"\nport = {port}\nsecurity = "none"\n')
    with monkeypatch.context() as broken:
        broken.setenv("ARBO_MODELS__TRACKING_URI", f"http://127.0.0.1:{servers.claim_port()}")
        broken.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
        broken.setattr("arbo.mail.post._PAUSES", (0, 0))
        broken.setattr(Lstm, "fit", lambda *_: 1 / 0)
        broken.setattr(
            Autoregression, "log_quantiles", lambda _, examples: np.full((len(examples.rows), 8, 23), np.nan)
        )
        runs.run(home)
    page = (home / "published/2025-W10/index.html").read_text()
    assert all(
        text in page for text in ("lstm (dengue)", "autoregression (dengue)", "registry could not be used")
    )
    assert len(runs.published(home, "forecasts.csv")) == 4 * 12 * 23
    assert journal.read(Home(home)).state == "incomplete"
    assert "unsent" in runs.command("status", "--home", home).stdout

    inbox, _ = mail_server(port=port)
    assert runs.run(home, only_if_changed=True).report.provenance["dengue"].version
    assert runs.command("status", "--home", home).returncode == 0
    teams = [message["Message-ID"] for to, message in inbox.received if to == ["team@example.org"]]
    assert len(teams) == len(set(teams)) >= 1
    assert any(
        "MLflow failed" in message.get_content()
        for to, message in inbox.received
        if to == ["operator@example.org"]
    )


def test_a_dask_cluster_gives_the_local_results_though_a_worker_is_killed(first_home, tmp_path, monkeypatch):
    import psutil
    from distributed import Client
    from prefect import Task

    address = f"tcp://127.0.0.1:{(port := servers.claim_port())}"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [
        ["scheduler", "--port", str(port)],
        *[["worker", address, "--nthreads", "1", "--no-nanny"]] * 2,
    ]
    cluster = [
        psutil.Popen(
            [sys.executable, "-m", "dask", *command, *common], cwd=tmp_path, stderr=subprocess.DEVNULL
        )
        for command in commands
    ]
    submit, submitted = Task.submit, []

    def submit_and_kill(*arguments):
        submitted.append(submit(*arguments))
        if len(submitted) == 8:
            cluster[1].kill()
        return submitted[-1]

    try:
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        monkeypatch.setattr(Task, "submit", submit_and_kill)
        root = runs.prepare(tmp_path / "home")
        runs.add_settings(root, f'[compute]\ndask_address = "{address}"\nchunk_places = 1\n')
        assert not runs.run(root, runs.FIRST_DAY, in_full=True).problems
        assert cluster[1].poll() == -9
    finally:
        for process in cluster:
            if process.poll() is None:
                process.kill()
    for local in [*first_home.glob("published/latest/*.csv"), *first_home.glob("published/latest/places/*")]:
        assert (root / local.relative_to(first_home)).read_bytes() == local.read_bytes()


def test_worker_processes_give_the_same_files_and_die_with_a_killed_run(first_home, tmp_path, monkeypatch):
    import psutil

    monkeypatch.setenv("ARBO_COMPUTE__PROCESSES", "2")
    root = runs.prepare(tmp_path / "a folder with a name too long for a socket's path")
    arguments = ["run", "--home", root, "--as-of", runs.FIRST_DAY]
    with psutil.Popen(
        [sys.executable, "-m", "flows", *map(str, arguments)], stderr=subprocess.PIPE
    ) as killed:
        next(line for line in killed.stderr if b"dengue: " in line)  # a worker is fitting
        children = killed.children(recursive=True)
        killed.kill()
    assert len(children) >= 3
    alive = psutil.wait_procs(children, timeout=60)[1]
    assert not [child for child in alive if child.status() != psutil.STATUS_ZOMBIE]

    assert runs.fresh_command(*arguments).returncode == 0
    for local in [*first_home.glob("published/latest/*.csv"), *first_home.glob("published/latest/places/*")]:
        assert (root / local.relative_to(first_home)).read_bytes() == local.read_bytes()
