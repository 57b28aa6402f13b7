import json
from pathlib import Path

import pandas as pd
import pytest

from arbo.data import simulate
from registry import pins
from registry.pins import Pin
from tests.support import made, runs


@pytest.fixture
def cases(tmp_path):
    simulate.region(4, 4).to_csv(tmp_path / "cases.csv", index=False)
    return tmp_path / "cases.csv"


@pytest.mark.parametrize(
    ("arguments", "unloaded"),
    [
        (["--help"], "pandas"),
        (["fit", "r0", "cases.csv"], "prefect mlflow torch great_expectations matplotlib"),
    ],
)
def test_light_commands_load_no_heavy_library(cases, arguments, unloaded):
    _, loaded = runs.command_with_imports(*arguments, cwd=cases.parent)
    assert "typer" in loaded
    assert not loaded & set(unloaded.split())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["read", "absent.csv"], "absent.csv cannot be read"),
        (["run"], "arbo init"),
        (["run", "--cases", "cases.csv", "--to", "nobody"], "not an e-mail address"),
        (["run", "--cases", "cases.csv", "--as-of", "10/03/2024"], "not a date"),
        (["fit", "r0", "cases.csv", "--warmer", "1"], "does not apply"),
        pytest.param(
            ["run", "--cases", "cases.csv", "--models", "absent:Model"],
            "absent:Model cannot be created",
            marks=pytest.mark.slow,
        ),
        (["models", "list"], "No model is registered"),
    ],
)
def test_wrong_usage_exits_with_2_and_a_sentence(cases, arguments, cause):
    result = runs.command(*arguments, cwd=cases.parent)
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr
    assert "Traceback" not in result.stderr


def test_read_and_fit_print_results_and_store_nothing(cases):
    assert runs.command("read", cases, cwd=cases.parent).stdout.count("\n") == 1 + 4 * 208
    rows = json.loads(
        runs.command(
            "fit", "incidence", cases, "--location", simulate.location(0), "--population", 1000, "--json"
        ).stdout
    )
    assert rows[0]["incidence"] == 100 * rows[0]["cases"]
    assert list(cases.parent.iterdir()) == [cases]


@pytest.mark.slow
def test_backtest_writes_forecasts_alerts_and_scores(cases, tmp_path):
    out, alerts = tmp_path / "out.parquet", tmp_path / "alerts.csv"
    result = runs.command(
        "backtest",
        cases,
        "--from",
        "2024-01-10",
        "--to",
        "2024-03-10",
        "--every",
        3,
        "--models",
        "autoregression",
        "--out",
        out,
        "--seasons",
        "--alerts",
        alerts,
        "--levels",
        tmp_path / "levels.csv",
        "--home",
        tmp_path / "home",
    )
    assert all(word in result.stdout for word in ("h8", "season total", "sensitivity")), result.stderr
    forecasts = pd.read_parquet(out)
    assert set(forecasts["model_id"]) == {"autoregression", "champion"}
    assert sorted(set(forecasts["reference_date"])) == [
        "2024-01-13",
        "2024-02-03",
        "2024-02-24",
        "2024-03-16",
    ]
    assert list(pd.read_csv(alerts))[:6] == [
        "location",
        "disease",
        "reference_date",
        "rule",
        "level",
        "probability",
    ]
    levels = pd.read_csv(tmp_path / "levels.csv")
    assert list(levels) == ["location", "disease", "reference_date", "level", "p_epidemic", "trend"]
    assert len(levels) == 4 * 4
    assert len(list(tmp_path.glob("home/artifacts/arbo-backtests/**/forecasts.png"))) == 2


def test_the_test_message(tmp_path, mail_server, monkeypatch):
    inbox, mail = mail_server()
    monkeypatch.setenv("ARBO_MAIL", mail.model_dump_json())
    inbox.refused = {"b@example.org"}
    assert [
        runs.command("mail", "test", to, "--home", tmp_path).returncode
        for to in ("a@example.org", "b@example.org")
    ] == [0, 1]
    assert len(inbox.received) == 1


def test_the_demo_and_init_never_overwrite_real_settings(tmp_path):
    made.table([1]).to_csv(tmp_path / "cases.csv")
    assert runs.command("init", "--cases", "cases.csv", cwd=tmp_path).returncode == 0
    written = (tmp_path / "arbo.toml").read_text()
    assert 'cases = ["cases.csv"]' in written
    assert [runs.command(name, "--home", tmp_path).returncode for name in ("demo", "init")] == [2, 2]
    assert (tmp_path / "arbo.toml").read_text() == written


@pytest.mark.parametrize(
    "backup",
    sorted((Path(__file__).parents[2] / "fixtures").glob("home-*")),
    ids=lambda path: path.name,
)
def test_a_home_of_every_release_restores_runs_and_backs_up(backup, prefect, tmp_path):
    root = tmp_path / "home"
    assert runs.command("restore", backup, "--home", root).returncode == 0
    before = runs.published(root, "indicators.csv")
    [champion] = [
        row
        for row in json.loads(runs.command("models", "list", "--json", "--home", root).stdout)
        if row["role"]
    ]
    if "pinned" in backup.name:
        assert champion["role"] == "champion, pinned"
        assert pins.noted(root) == {"dengue": Pin("ensemble"), "dengue-outbreak": Pin("outbreak", 1)}
    assert runs.command("models", "promote", champion["version"], "--home", root).returncode == 0
    run = runs.run(root, simulate.DAY)
    after = runs.published(root, "indicators.csv")
    assert (run.added, run.problems) == (0, ())
    assert run.report.provenance["dengue"].version == champion["version"]
    if "pinned" in backup.name:
        assert run.report.provenance["dengue"].outbreak_version == 1
    assert after["cases_reported"].equals(before["cases_reported"])
    # Later releases may nowcast better, and judge by other rules. Only a changed level is news.
    assert run.letters <= (after["level"] != before["level"]).any()
    is_within = after["cases_in_4_weeks"].between(
        before["cases_in_4_weeks_low"], before["cases_in_4_weeks_high"]
    )
    # One fixture's release believed a small town's stall, and forecast from its zeros.
    stall_was_missed = (after["level"] == "no_data") & (before["level"] != "no_data")
    assert (is_within | stall_was_missed).all()
    assert stall_was_missed.sum() <= 1

    assert runs.command("backup", tmp_path / "again.tar.gz", "--home", root).returncode == 0
    assert [
        runs.command("restore", tmp_path / "again.tar.gz", "--home", to).returncode
        for to in (root, tmp_path / "new")
    ] == [2, 0]
    assert (
        runs.command("status", "--json", "--home", tmp_path / "new").stdout
        == runs.command("status", "--json", "--home", root).stdout
    )


def test_help_shows_no_type_for_a_plain_flag():
    printed = runs.command("run", "--help").stdout
    assert "--dry-run" in printed
    assert "bool" not in printed
