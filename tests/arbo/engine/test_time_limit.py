"""Models that never end. Those that do end are given far more time than they need."""

import pickle
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import psutil
import pytest

from arbo import api, week
from arbo.data.archive.versions import new_versions
from arbo.data.known import known_on
from arbo.data.places import Gazetteer
from arbo.data.weeks import WEEK
from arbo.engine import fitting
from arbo.engine.setup import Setup
from arbo.engine.step import Pins, RunState, step
from arbo.errors import InputError
from arbo.models.base import ModelFaultError
from arbo.models.catalogue import choose_lineup
from arbo.models.curves import Sir
from arbo.models.interrupts import Interrupted, run_for
from arbo.models.own import OwnModel
from arbo.models.time_limit import TimeLimit
from arbo.nowcast.correction import Nowcast
from arbo.settings import Settings
from flows.weekly import workers
from tests.support import made, own_models, runs

MODULE = "tests.support.own_models"
DAY = made.LAST + WEEK
CASES = [5, 9, 12, 7, 6] * 12
NOW = Nowcast.of_settled(made.panel(CASES))
SHORT, AMPLE = 1 / 60, 10  # minutes


@pytest.fixture(autouse=True)
def tries(tmp_path, monkeypatch):
    monkeypatch.setenv("TRIES", str(path := tmp_path / "tries"))
    return lambda: list(map(int, path.read_text().split())) if path.exists() else []


def setup_of(model, isolates=False, minutes=SHORT):
    """The class is loaded before the limit is shortened, since that takes a new process a while."""
    lineup = choose_lineup([model], limit=(limit := TimeLimit(AMPLE, isolates)))
    limit.minutes = minutes
    return Setup(Settings(), replace(lineup, has_classifier=False))


def conclude(setup):
    versions = new_versions(None, made.table(CASES), DAY)
    return week.conclude(known_on(DAY, versions, Settings(), Gazetteer()), setup)["dengue"]


def have_ended(pids):
    def is_alive(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(is_alive, pids))


@pytest.mark.parametrize("model", ["Sleeps", "Spins", "SleepsInTheHindcast"])
def test_a_model_that_hangs_is_waited_for_once_and_left_out_by_name(model, tries):
    concluded = conclude(setup_of(f"{MODULE}:{model}"))
    [note] = concluded.failure_notes(faults_only=True)
    assert note.startswith("dengue: slow is left out, as it passed its time limit")
    assert len(tries()) == 1
    assert concluded.champion.model == "ensemble"
    assert np.isfinite(concluded.published.quantiles).all()


def test_a_thread_that_spins_is_ended():
    before = set(threading.enumerate())
    fitting.fit(NOW.panel, setup_of(f"{MODULE}:Spins"))
    runs.wait_until(lambda: set(threading.enumerate()) <= before, 60)


def test_a_process_is_ended_with_its_children_though_it_holds_the_interpreter(tries):
    failures = fitting.fit(NOW.panel, setup_of(f"{MODULE}:HoldsTheInterpreter", isolates=True)).failures
    assert "time limit" in failures["slow"].reason
    assert len(tries()) == 2
    runs.wait_until(lambda: have_ended(tries()), 60)


def test_the_process_of_a_model_ends_with_a_run_that_is_killed(tries):
    program = f"""
from arbo.models.own import OwnModel, TimeLimit
OwnModel("{MODULE}:Sleeps", TimeLimit(10, isolates=True)).fit(None)"""
    with subprocess.Popen([sys.executable, "-c", program]) as run:
        runs.wait_until(tries)
        run.kill()
    runs.wait_until(lambda: have_ended(tries()), 60)


def test_a_model_that_crashes_takes_only_its_own_process_down():
    failures = fitting.fit(NOW.panel, setup_of(f"{MODULE}:Crashes", True, AMPLE)).failures
    assert failures["slow"].reason == "its process died, with status 7"


def test_a_model_that_hangs_before_it_has_a_name_is_named_after_its_path(tries):
    lineup = choose_lineup([], [f"{MODULE}:SleepsWhenCreated"], TimeLimit(SHORT))
    setup = Setup(Settings(), replace(lineup, members=("baseline",), has_classifier=False))
    assert list(fitting.fit(NOW.panel, setup).failures) == [f"{MODULE}.SleepsWhenCreated"]
    assert len(tries()) == 1


def test_a_built_in_model_has_the_limit_too(monkeypatch):
    monkeypatch.setattr(Sir, "fit", lambda *_: own_models.Spins().hang())
    assert "time limit" in fitting.fit(NOW.panel, setup_of("sir")).failures["sir"].reason


def test_the_baseline_is_published_however_short_the_limit():
    concluded = conclude(setup_of("baseline", minutes=1e-9))
    assert (concluded.failure_notes(), concluded.champion.model) == ([], "baseline")


def test_the_fit_and_the_forecast_share_the_limit(monkeypatch):
    setup = setup_of(f"{MODULE}:RepeatsEveryFiveWeeks", minutes=60)
    fitted = fitting.fit(NOW.panel, setup)
    monkeypatch.setattr(own_models.RepeatsEveryFiveWeeks, "predict", lambda *_: own_models.Spins().hang())
    predicted = fitting.predict(NOW, replace(fitted, fit_seconds={"five weeks ago": 3599.9}), setup)
    assert "time limit" in predicted.models.failures["five weeks ago"].reason


def test_a_pinned_version_that_hangs_gives_way_to_this_weeks_champion():
    stored = OwnModel(f"{MODULE}:RepeatsEveryFiveWeeks")
    stored.fit(NOW.panel)
    stored.path, setup = f"{MODULE}:Sleeps", setup_of("baseline")
    concluded, _ = step(fitting.fit_and_predict(NOW, setup), RunState(pins=Pins("slow", stored)), setup)
    assert "the pinned version of slow is left out, as it passed" in concluded.failure_notes()[0]
    assert concluded.champion.model == "baseline"


def test_the_jobs_of_one_worker_share_what_has_passed_the_limit():
    limit = TimeLimit(1e-3)
    first_job, second_job = (pickle.loads(pickle.dumps(limit)) for _ in range(2))
    with pytest.raises(ModelFaultError):
        first_job.run("slow", own_models.Spins().hang)
    assert (second_job.passed_by, limit.passed_by) == ({"slow"}, set())


@pytest.mark.slow
def test_a_hindcast_that_hangs_in_a_worker_leaves_the_model_out_of_the_week(tries):
    setup = setup_of(f"{MODULE}:SleepsInTheHindcast", isolates=True, minutes=0.3)
    with workers.local_processes(2) as executor:
        concluded = conclude(replace(setup, executor=executor))
    assert list(concluded.models.failures) == ["slow"]
    assert len(tries()) == 1
    assert have_ended(tries())


def test_a_model_forecasts_and_fails_alike_wherever_it_runs():
    limits = [TimeLimit(), TimeLimit(AMPLE), TimeLimit(AMPLE, isolates=True)]
    for name in ("Vandal", "Chatters"):
        models = [OwnModel(f"{MODULE}:{name}", limit) for limit in limits]
        for model in models:
            model.fit(NOW.panel)
            with pytest.raises(Exception, match="NoneType") as raised:
                model.predict(None)
            assert str(ModelFaultError.of(raised.value)).startswith("it raised AttributeError")
            np.testing.assert_array_equal(model.predict(NOW.panel), models[0].predict(NOW.panel))
    with pytest.raises(InputError, match="No module named 'absent'"):
        choose_lineup(["absent:Model"], limit=limits[-1])


def test_two_fits_of_one_class_do_not_mix():
    limit = TimeLimit(AMPLE)
    first, second = (OwnModel(f"{MODULE}:SleepsInTheHindcast", limit) for _ in range(2))
    first.fit(NOW.panel)
    second.fit(NOW.panel.until(made.LAST - WEEK))
    assert np.isfinite(limit.run("slow", lambda: first.predict(NOW.panel))).all()


def test_an_import_is_not_interrupted(tmp_path, monkeypatch):
    (tmp_path / "slow_library.py").write_text("import time\nfor _ in range(150):\n    time.sleep(0.01)\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("arbo.models.interrupts._REPEAT_SECONDS", 0.2)
    with pytest.raises(Interrupted):
        run_for(1, lambda: (__import__("slow_library"), own_models.Spins().hang()))
    assert sys.modules.pop("slow_library")


def test_the_api_takes_the_limit_from_the_settings_and_a_backtest_waits_once(tmp_path, tries):
    (settings := tmp_path / "arbo.toml").write_text(f"[models]\ntime_limit_minutes = {SHORT}\n")
    first, models = made.LAST - 3 * WEEK, [f"{MODULE}:Sleeps"]
    with pytest.warns(UserWarning, match="slow is left out, as it passed its time limit"):
        past = api.backtest(made.table(CASES), first, made.LAST, refit=1, models=models, settings=settings)
    assert (len(past.levels), len(tries())) == (4, 1)
