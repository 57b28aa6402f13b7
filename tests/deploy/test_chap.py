"""CHAP's file contract, played without CHAP: the commands of MLproject, on files as it writes them."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from arbo import chap
from arbo.errors import InputError
from tests.support import made

PROJECT = yaml.safe_load((Path(__file__).parents[2] / "deploy/chap/MLproject").read_text())
FILES = {
    "train_data": "train.csv",
    "model": "model",
    "historic_data": "past.csv",
    "future_data": "future.csv",
    "out_file": "out.csv",
}


def write(folder, table, ahead):
    """`table` has CHAP's columns. The model is trained on less than it then forecasts from."""
    labels = table["time_period"].unique()
    table = table.assign(parent="-")
    for name, periods in (
        ("train", labels[: -2 * ahead]),
        ("past", labels[:-ahead]),
        ("future", labels[-ahead:]),
    ):
        rows = table[table["time_period"].isin(periods)]
        (rows.drop(columns="disease_cases")[::-1] if name == "future" else rows).to_csv(
            folder / f"{name}.csv"
        )


def by_month():
    table = (
        made.months(4).astype({"cases": float}).rename(columns={"cases": "disease_cases", "rain": "rainfall"})
    )
    table.loc[(table["location"] == "P2") & (table["month_start"] > "2016"), "disease_cases"] = np.nan
    table.loc[table["location"] == "P3", "disease_cases"] = np.nan
    table["location"] = table["location"].map({"P0": "304557", "P1": "NA", "P2": "=stopped", "P3": "never"})
    return table.assign(time_period=table.pop("month_start").dt.strftime("%Y-%m")).drop(columns="disease")


def samples_in(folder):
    out, future = (
        pd.read_csv(folder / name, dtype={"location": str}, keep_default_na=False)
        for name in ("out.csv", "future.csv")
    )
    assert list(out) == ["time_period", "location", *(f"sample_{number}" for number in range(400))]
    assert out[["time_period", "location"]].equals(future[["time_period", "location"]])
    samples = out.set_index(["location", "time_period"]).sort_index()
    assert (samples.to_numpy(float) >= 0).all()
    return samples


@pytest.mark.slow
def test_the_entry_points_give_every_place_sample_paths_and_load_no_machinery(tmp_path):
    accepted = {
        "name",
        "supported_period_type",
        "required_covariates",
        "allow_free_additional_continuous_covariates",
        "meta_data",
        "entry_points",
    }
    assert set(PROJECT) <= accepted
    write(tmp_path, by_month(), 3)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for entry in (PROJECT["entry_points"][name] for name in ("train", "predict")):
        command = entry["command"].format(**{name: FILES[name] for name in entry["parameters"]})
        environment = os.environ | {"PATH": path, "PYTHONPROFILEIMPORTTIME": "1"}
        done = subprocess.run(
            command, shell=True, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr[-500:]
        loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
        assert "numpy" in loaded
        assert not loaded & {"prefect", "mlflow", "great_expectations"}
    assert {path.name for path in tmp_path.iterdir()} == set(FILES.values())
    samples = samples_in(tmp_path)
    assert 0.3 < np.corrcoef(np.log1p(samples.loc["304557"]))[0, 1] < 0.95
    assert samples.loc["NA"].median(axis=1).is_monotonic_increasing  # April to June, towards July's peak


@pytest.mark.slow
def test_monday_weeks_are_forecast_also_beyond_eight(tmp_path):
    mondays = pd.date_range("2019-01-07", periods=140, freq="7D")
    labels = mondays.strftime("%Y-%m-%d/") + (mondays + pd.Timedelta(days=6)).strftime("%Y-%m-%d")
    cases = np.random.default_rng(0).poisson(200, len(labels))
    write(tmp_path, pd.DataFrame({"time_period": labels, "location": "A", "disease_cases": cases}), 12)
    chap.train(tmp_path / "train.csv", tmp_path / "model")
    chap.predict(*(tmp_path / name for name in list(FILES.values())[1:]))
    assert samples_in(tmp_path).median(axis=1).between(150, 250).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time_period,location\n2020-01,A\n", "no column disease_cases"),
        ("time_period,location,disease_cases\n2020-13,A,1\n", "neither a month"),
        ("time_period,location,disease_cases\n2020-01,A,1\n2020W9,A,1\n", "all be weeks"),
        ("time_period,location,disease_cases\n2020-01,A,1\n202001,A,2\n", "twice"),
        ("time_period,location,disease_cases\n2020-01,A,many\n", "row 2: disease_cases is not a number"),
        ("time_period,location,disease_cases\n2020-01,A,\n", "no count"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(tmp_path, text, cause):
    (tmp_path / "train.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        chap.train(tmp_path / "train.csv", tmp_path / "model")
