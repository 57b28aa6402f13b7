import json
import shutil

import mlflow
import numpy as np
import pandas as pd
import pytest

from arbo.data.weeks import WEEK
from arbo.errors import InputError
from registry import packaging
from registry.champions import Champions
from registry.store import connect
from tests.support import made, runs

pytestmark = pytest.mark.xdist_group("weekly")


def champions(home):
    return Champions(connect(home, None), "dengue")


def test_every_model_is_a_comparable_child_run_stored_without_pickle(home):
    store = connect(home, None)
    children = store.client.search_runs(
        [store.experiment("arbo")],
        "tags.disease = 'dengue' and tags.model != 'outbreak' and tags.model != 'season'",
    )
    assert {run.data.params["model"] for run in children} == {
        "baseline",
        "erg",
        "sir",
        "autoregression",
        "lstm",
        "ensemble",
    }
    [names] = {frozenset(run.data.metrics) for run in children}
    assert {"rmse", "mae", "wis", "relative_wis", "coverage_95", "rmse_h8"} <= names
    assert (
        len({(run.data.params["data_digest"], run.data.tags["mlflow.parentRunId"]) for run in children}) == 1
    )
    assert {run.inputs.dataset_inputs[0].dataset.name for run in children} == {"dengue, 2025-W09 (simulated)"}
    [sir] = [run.data.params for run in children if run.data.params["model"] == "sir"]
    assert float(sir["paper_beta0"]) > 0
    assert all(store.client.list_artifacts(run.info.run_id) for run in children)
    assert not [path for path in home.rglob("*") if path.suffix in (".pkl", ".pt", ".ckpt")]


def test_a_published_forecast_is_traced_to_the_champion_which_reproduces_it(home):
    origin = json.loads((home / "published/latest/manifest.json").read_text())["models"]["dengue"]
    champion = champions(home).current()
    assert (int(champion.version), champion.tags["data_digest"], champion.tags["reason"]) == (
        origin["version"],
        origin["data_digest"],
        origin["reason"],
    )
    cases = pd.read_csv(home / "cases.csv", parse_dates=["week_start", "as_of"])
    again = mlflow.pyfunc.load_model("models:/arbo-dengue@champion").predict(
        cases[~(cases["as_of"] > pd.Timestamp(runs.FIRST_DAY))]
    )
    assert again["value"].tolist() == runs.published(home, "forecasts.csv")["value"].tolist()


def test_a_moved_home_keeps_its_champion_and_pins_hold_until_released(home, tmp_path):
    first = int(champions(home).current().version)
    moved = shutil.move(home, tmp_path / "elsewhere é")
    registry = champions(moved)
    assert registry.promote("baseline") == 1
    assert registry.rollback() == first
    with pytest.raises(InputError, match="no version or model"):
        registry.promote("999")
    runs.add_settings(moved, "[keep]\nmodel_runs = 2\n")
    assert runs.run(moved).report.provenance["dengue"].version == first
    assert not home.exists()

    registry.promote("sir")
    assert runs.run(moved).report.provenance["dengue"].model == "sir"
    registry.promote("auto")
    assert runs.run(moved).report.provenance["dengue"].reason != "pinned by hand"
    # Of four runs, the two oldest have lost their models and kept their scores.
    assert (len(registry.versions()), len(list(moved.rglob("state.npz")))) == (12, 14)  # with two classifiers
    assert (
        len(registry.store.client.search_runs([registry.store.experiment("arbo")], "metrics.rmse > 0")) == 24
    )


def test_the_outbreak_classifier_is_registered_scored_and_can_be_pinned(home):
    store = connect(home, None)
    [logged] = store.client.search_runs([store.experiment("arbo")], "tags.model = 'outbreak'")
    assert {"brier", "targets"} <= set(logged.data.metrics)
    loaded = mlflow.pyfunc.load_model("models:/arbo-dengue-outbreak@champion")
    assert loaded.predict(pd.read_csv(home / "cases.csv"))["probability"].between(0, 1).all()

    assert runs.command("models", "promote", 1, "--outbreak", "--home", home).returncode == 0
    run = runs.run(home, models=["baseline"])
    assert (run.report.provenance["dengue"].outbreak_version, run.problems) == (1, ())
    assert champions(home).pinned() is None
    Champions(store, "dengue", of_outbreaks=True).promote("auto")
    assert runs.run(home, models=["baseline"]).report.provenance["dengue"].outbreak_version == 3


def test_a_corrupt_or_newer_model_is_not_published(home):
    registry = champions(home)
    registry.promote("1")
    for state in home.rglob("state.npz"):
        state.write_bytes(b"torn")
    run = runs.run(home)
    assert "version 1 of arbo-dengue is damaged" in run.problems[0]
    assert "pinned model could not be loaded" in (home / "published/2025-W10/index.html").read_text()
    for facts in home.rglob("facts.json"):
        facts.write_text('{"format": 99}')
    with pytest.raises(InputError, match="newer"):
        packaging.load_model("models:/arbo-dengue/2")


def test_a_model_of_ones_own_is_scored_becomes_champion_and_is_stored(prefect, tmp_path):
    repeating = np.tile([60.0, 400, 150, 80, 250], 30)
    tables = [made.table(np.roll(repeating, shift), f"P{shift}") for shift in range(3)]
    pd.concat(tables).to_csv(tmp_path / "cases.csv", index=False)
    models = ["autoregression", "tests.support.own_models:RepeatsEveryFiveWeeks"]
    run = runs.run(tmp_path, made.LAST + WEEK, data={"cases": ["cases.csv"]}, models=models)
    origin = run.report.provenance["dengue"]
    assert (origin.model, run.problems) == ("five weeks ago", ())
    assert origin.reason.startswith("beat ensemble")
    [logged] = connect(tmp_path, None).client.search_runs(
        [run.experiment_id], "tags.model = 'five weeks ago'"
    )
    assert logged.data.metrics["rmse"] == 0
    again = mlflow.pyfunc.load_model("models:/arbo-dengue@champion").predict(pd.concat(tables))
    assert again["value"].tolist() == runs.published(tmp_path, "forecasts.csv")["value"].tolist()
