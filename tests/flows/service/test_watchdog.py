"""A run that never ends, for whatever cause."""

import os
import signal
import subprocess
import sys
from datetime import timedelta

import psutil
import pytest

from arbo.errors import ArboError
from arbo.settings import Monitor, Settings
from flows.home import Home
from flows.service import health, journal, schedule, watchdog
from tests.support import runs

OPERATOR = "operator@example.org"
# It starts a process of its own, and is then so stuck that not even a thread of it can act.
STUCK_RUN = """
import os, pathlib, signal, subprocess, sys
from arbo.settings import Monitor
from flows.home import Home
from flows.service.watchdog import watching

home, limits = Home(pathlib.Path(sys.argv[1])), Monitor.model_validate_json(sys.argv[2])
with home.lock(), watching(home, limits):
    print(subprocess.Popen([sys.executable, "-c", "import time; time.sleep(900)"]).pid, flush=True)
    os.kill(os.getpid(), signal.SIGSTOP)
"""


@pytest.fixture
def home(tmp_path):
    (tmp_path / "arbo.toml").write_text(f'[mail]\noperator = ["{OPERATOR}"]\n')
    journal.write(Home(tmp_path), journal.LastRun(started=journal.now(), state="done"))
    return Home(tmp_path)


@pytest.fixture
def stuck_run(home):
    started = []

    def start(**hours):
        command = [sys.executable, "-c", STUCK_RUN, home.root, Monitor(**hours).model_dump_json()]
        run = subprocess.Popen(command, stdout=subprocess.PIPE)
        started.extend([psutil.Process(run.pid), psutil.Process(int(run.stdout.readline()))])
        return run, started[-1]

    yield start
    for process in started:
        if process.is_running():
            process.kill()


def attention(home):
    return health.examine(home, Settings()).attention


def notices(home):
    return [letter.get_content() for letter in runs.outbox(home.root, OPERATOR)]


def test_the_operator_hears_of_a_slow_run_while_it_still_runs(home, stuck_run):
    run, _ = stuck_run(report_run_after_hours=1e-6)
    runs.wait_until(lambda: notices(home))
    assert "has held the home folder for over" in notices(home)[0]
    assert run.poll() is None
    assert home.is_busy()


def test_a_run_that_never_ends_is_stopped_with_its_processes_and_frees_the_lock(home, stuck_run):
    run, child = stuck_run(stop_run_after_hours=1e-4)
    assert run.wait(300) == -signal.SIGKILL
    runs.wait_until(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE, 60)
    assert "the run was stopped" in notices(home)[0]
    assert not home.is_busy()


def test_the_watcher_ends_with_the_run(home):
    before = psutil.Process().children()
    with watchdog.watching(home, Monitor()):
        [watcher] = set(psutil.Process().children()) - set(before)
    assert not watcher.is_running()


def test_the_schedule_reports_a_run_that_could_not_even_start(home, monkeypatch):
    monkeypatch.setattr(journal, "is_due", lambda *_: True)
    monkeypatch.setattr(schedule, "_run", lambda *_: 2)
    with pytest.raises(ArboError):
        schedule.check.fn(str(home.root))
    assert "could not start" in notices(home)[0]


def test_status_minds_a_run_only_once_it_has_taken_too_long(home):
    with home.lock():
        journal.write(home, journal.LastRun(started=journal.now() - timedelta(hours=1)))
        assert attention(home) == []
        journal.write(home, journal.LastRun(started=journal.now() - timedelta(hours=3)))
        assert "for over 2 hour(s)" in attention(home)[0]
    assert attention(home) == ["the last run was killed before it finished"]


def test_status_and_the_schedule_notice_any_command_that_keeps_the_lock(home, monkeypatch):
    monkeypatch.setattr(Home.lock.__wrapped__, "__defaults__", (0,))
    with home.lock():
        assert (schedule.check.fn(str(home.root)), notices(home)) == ("another run is under way", [])
        earlier = (journal.now() - timedelta(hours=3)).timestamp()
        os.utime(home.root / ".lock.taken", (earlier, earlier))
        assert "for over 2 hour(s)" in attention(home)[0]
        for _ in range(2):
            schedule.check.fn(str(home.root))
    assert len(notices(home)) == 1
    assert attention(home) == []
