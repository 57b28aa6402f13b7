import json
import shutil
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from arbo import api
from arbo.data import simulate
from arbo.data.tables import to_csv
from arbo.data.weeks import WEEK, last_complete_week
from arbo.errors import InputError
from arbo.mail.ledger import Ledger
from arbo.models.lstm import Lstm
from registry.champions import Champions
from registry.store import connect
from tests.support import made, runs

pytestmark = pytest.mark.xdist_group("weekly")


def test_a_run_publishes_the_contract(first_home):
    forecasts = runs.published(first_home, "forecasts.csv", "2025-W09")
    assert list(forecasts) == [
        "model_id",
        "disease",
        "location",
        "reference_date",
        "target",
        "horizon",
        "target_end_date",
        "output_type",
        "output_type_id",
        "value",
    ]
    assert len(forecasts) == 4 * 12 * 23
    assert set(forecasts["reference_date"]) == {"2025-03-01"}
    assert (
        (pd.to_datetime(forecasts["target_end_date"]) - pd.Timestamp("2025-03-01")).dt.days
        == 7 * forecasts["horizon"]
    ).all()
    assert runs.published(first_home, "alerts.csv").query("rule == 'no_data'")["location"].tolist() == [
        simulate.location(1)
    ]
    assert json.loads((first_home / "published/latest/validation.json").read_text())[0]["checks"]


def test_the_mail_has_text_html_a_chart_and_a_link(first_home):
    [letter] = runs.outbox(first_home)
    assert letter["Subject"].startswith("[arbo, simulated] Dengue in ")
    assert {"text/plain", "text/html", "image/png"} <= {part.get_content_type() for part in letter.walk()}
    assert "2025-W09/index.html" in letter.get_body(("plain",)).get_content()
    html = letter.get_body(("html",)).get_content()
    assert "&lt;script&gt;" in html
    assert "<script" not in html


def test_the_steps_are_prefect_tasks(first_home):
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        steps = {
            "read sources",
            "validate",
            "archive",
            "nowcast",
            "fit models",
            "register",
            "publish",
            "alert",
        }
        runs.wait_until(lambda: steps <= {run.name.rpartition("-")[0] for run in client.read_task_runs()}, 60)


def test_running_again_repeats_the_forecast_and_not_the_mail(home, first_home):
    assert runs.run(home, runs.FIRST_DAY).added == 0
    assert runs.published(home, "forecasts.csv").equals(runs.published(first_home, "forecasts.csv"))
    assert len(runs.outbox(home)) == 1


def test_with_nothing_new_a_run_stops_before_it_loads_the_machinery(home):
    cases = pd.read_csv(home / "cases.csv")
    cases[::-1].to_csv(home / "cases.csv", index=False)  # other bytes, the same counts
    for _ in range(2):
        arguments = ["run", "--home", home, "--as-of", runs.FIRST_DAY, "--if-changed"]
        printed, loaded = runs.command_with_imports(*arguments)
        assert "nothing new" in printed
        assert not loaded & {"prefect", "mlflow", "great_expectations", "torch"}
    cases.loc[0, "cases"] += 1
    cases.to_csv(home / "cases.csv", index=False)
    assert runs.run(home, runs.FIRST_DAY, only_if_changed=True).added == 1


def test_the_next_week_builds_on_the_stored_record_and_trains_once(home, monkeypatch):
    fit, trained = Lstm.fit, []
    monkeypatch.setattr(Lstm, "fit", lambda self, panel: trained.append(panel.reference) or fit(self, panel))
    week = runs.run(home).report.week
    assert trained == [week]
    # That is what a backtest over the same two weeks measures.
    past = api.backtest(api.read(home / "cases.csv"), week - WEEK, week, refit=1)
    replayed = past.forecasts.query("model_id == 'champion' and reference_date == '2025-03-08'")
    assert replayed["value"].tolist() == runs.published(home, "forecasts.csv")["value"].tolist()
    levels = past.levels.query("reference_date == '2025-03-08'").reset_index(drop=True)
    pd.testing.assert_frame_equal(
        levels, runs.published(home, "indicators.csv")[list(levels)], check_dtype=False
    )


def test_the_library_gives_the_tables_that_a_first_run_publishes(first_home):
    made = api.forecast(api.read(first_home / "cases.csv"), as_of=runs.FIRST_DAY)
    for name, table in vars(made).items():
        assert to_csv(table) == (first_home / f"published/latest/{name}.csv").read_text(), name


def test_published_forecasts_are_scored_in_mlflow_and_a_failure_to_log_them_is_reported(home, monkeypatch):
    counts = np.array([[100.0] * 40, [200.0] * 40])
    earlier = home / "published/2025-W09/quantiles.npz"
    quantiles = np.broadcast_to(np.array([110.0, 170.0])[:, None, None], (2, 12, 23))
    arrays = {"dengue": quantiles, "dengue.baseline": quantiles, "dengue.locations": ["A", "B"]}
    np.savez(earlier, week=np.datetime64("2025-02-23"), **arrays)
    shutil.rmtree(home / "archive")
    tables = [made.table(row, place, last=date(2025, 3, 2)) for row, place in zip(counts, "AB", strict=True)]
    pd.concat(tables).to_csv(home / "cases.csv", index=False)

    run = runs.run(home, models=["baseline"])
    metrics = connect(home, None).client.get_run(run.report.provenance["dengue"].run_id).data.metrics
    # One week has passed: the misses are 10 and 30, and neither interval holds its outcome.
    expected = {"targets": 2, "mae": 20, "rmse": 500**0.5, "wis": 20, "coverage_95": 0}
    assert {name: metrics[f"published/dengue/{name}"] for name in expected} == pytest.approx(expected)

    monkeypatch.setattr("registry.tracking.log_published", lambda *_: 1 / 0)
    [problem] = runs.run(home, models=["baseline"]).problems
    assert "Logging this week's models failed unexpectedly (ZeroDivisionError" in problem


def test_rows_after_the_day_make_no_difference_and_a_dry_run_sends_nothing(first_home, tmp_path):
    cases = pd.read_csv(runs.prepare(tmp_path) / "cases.csv")
    cases[~(cases["as_of"] > str(runs.FIRST_DAY))].to_csv(tmp_path / "cases.csv", index=False)
    runs.run(tmp_path, runs.FIRST_DAY, dry_run=True)
    assert runs.published(tmp_path, "forecasts.csv").equals(runs.published(first_home, "forecasts.csv"))
    assert (
        len(list(tmp_path.glob("outbox/preview/*.eml"))),
        runs.outbox(tmp_path),
        Ledger(tmp_path / "ledger.db").told("all"),
    ) == (1, [], {})


def test_a_look_back_leaves_latest_the_champion_and_the_teams_alone(home):
    runs.run(home, runs.FIRST_DAY - 3 * WEEK)
    assert (home / "published/2025-W06/index.html").exists()
    assert (home / "published/latest").resolve().name == "2025-W09"
    assert int(Champions(connect(home, None), "dengue").current().version) <= 6
    assert len(runs.outbox(home)) == 1


def contents(home, *names):
    paths = [path for name in names for path in (home / name, *(home / name).rglob("*"))]
    return {path: path.read_bytes() for path in paths if path.is_file()}


def test_a_look_back_at_a_published_week_changes_nothing(home):
    runs.run(home, runs.FIRST_DAY + timedelta(days=2), models=["baseline"])
    before = contents(home, "archive", "published", "record", "ledger.db", "outbox")
    cases = pd.read_csv(home / "cases.csv")
    cases.assign(cases=cases["cases"] * 2).drop(columns="as_of").drop_duplicates(
        ["location", "week_start"], keep="last"
    ).to_csv(home / "cases.csv", index=False)
    run = runs.run(home, runs.FIRST_DAY, models=["baseline"])
    assert contents(home, "archive", "published", "record", "ledger.db", "outbox") == before
    assert run.folder == home / "look-backs/2025-W09"
    assert (
        run.report.places["cases_reported"].tolist()
        == runs.published(home, "indicators.csv")["cases_reported"].tolist()
    )


def test_a_wrong_file_is_pointed_out_and_once_undone_leaves_no_trace(prefect, tmp_path):
    def run(day, **options):
        return runs.run(tmp_path, day, models=["baseline"], **options)

    (tmp_path / "arbo.toml").write_text('[data]\ncases = ["cases.csv"]\n')
    made.table([60] * 70).to_csv(tmp_path / "cases.csv", index=False)
    run(made.LAST + WEEK)
    right = runs.published(tmp_path, "indicators.csv")
    made.table([420] * 71, last=made.LAST + WEEK).to_csv(tmp_path / "cases.csv", index=False)
    assert "`arbo loads undo 2`" in run(made.LAST + 2 * WEEK).warnings[0]

    assert runs.command("loads", "undo", "last", "--home", tmp_path).returncode == 0
    assert "left out" in run(made.LAST + 2 * WEEK, only_if_changed=True).warnings[0]
    assert runs.published(tmp_path, "indicators.csv")["cases_now"].equals(right["cases_now"])
    assert (tmp_path / "withdrawn/2024-W11/index.html").exists()
    assert Ledger(tmp_path / "ledger.db").newest_week() == made.LAST
    assert [path.stem for path in tmp_path.glob("record/dengue/*")] == ["2024-W10"]


def test_new_counts_withdraw_the_week_of_a_mistyped_day(prefect, tmp_path):
    def run(day):
        return runs.run(
            tmp_path, day, data={"cases": ["cases.csv"]}, to=["team@example.org"], models=["baseline"]
        )

    made.table([1] * 70).to_csv(tmp_path / "cases.csv", index=False)
    run(made.LAST + WEEK)
    run(made.LAST + 53 * WEEK)
    assert not run(made.LAST + 2 * WEEK).is_newest
    made.table([1] * 71, last=made.LAST + WEEK).to_csv(tmp_path / "cases.csv", index=False)
    assert run(made.LAST + 2 * WEEK).is_newest
    assert (tmp_path / "published/latest").resolve().name == "2024-W11"
    assert (tmp_path / "withdrawn/2025-W10").exists()
    assert sorted("Correction" in letter["Subject"] for letter in runs.outbox(tmp_path)) == [False, True]


def test_one_disease_leaves_the_others_published(prefect, tmp_path):
    table = made.table([60] * 30)
    pd.concat([table, table.assign(disease="zika")]).to_csv(tmp_path / "cases.csv", index=False)
    for only in ({}, {"disease": "dengue"}):
        runs.run(tmp_path, made.LAST + WEEK, data={"cases": ["cases.csv"]} | only, models=["baseline"])
        assert set(runs.published(tmp_path, "indicators.csv")["disease"]) == {"dengue", "zika"}


@pytest.mark.parametrize(("target", "honoured"), [("sir", True), ("1", False)])
def test_a_pin_is_honoured_or_missed_aloud_when_mlflow_is_down(home, monkeypatch, target, honoured):
    from flows.commands.models import promote

    promote(target, home=home)
    monkeypatch.setattr("flows.weekly.tasks.connect", lambda *_: 1 / 0)
    run = runs.run(home)
    assert (run.report.provenance["dengue"].model == "sir") == honoured
    assert ("pin" not in dict(run.report.gaps)) == honoured
    assert any("is pinned" in problem for problem in run.problems) != honoured


def test_a_broken_table_stops_the_run_and_tells_the_operator_once(home):
    archived = contents(home, "archive")
    made.table([-1] * 30).to_csv(home / "cases.csv", index=False)
    for _ in range(2):
        with pytest.raises(InputError, match=r"cases\.csv, row 2: cases are negative"):
            runs.run(home)
    assert contents(home, "archive") == archived
    assert not (home / "published/2025-W10").exists()
    [letter] = runs.outbox(home, "operator@example.org")
    assert "row 2" in letter.get_content()
    assert runs.command("status", "--home", home).returncode == 1


def test_poor_places_get_what_can_be_computed_and_old_data_stay_in_the_outbox(
    prefect, tmp_path, mail_server, monkeypatch
):
    inbox, mail = mail_server()
    monkeypatch.setenv("ARBO_MAIL", mail.model_dump_json())
    tables = [
        made.table([50] * 70, "no population", np.nan), made.table([200] * 9, "new"),
        made.table([0] * 70, "new").assign(disease="zika"),
        made.table([9] * 5, "new", last=date(2020, 1, 5)).assign(disease="chikungunya"),
    ]  # fmt: skip
    pd.concat(tables).to_csv(tmp_path / "cases.csv", index=False)
    run = runs.run(tmp_path, None, in_full=True, data={"cases": ["cases.csv"]}, to=["team@example.org"])
    assert not run.problems
    places = runs.published(tmp_path, "indicators.csv").set_index(["location", "disease"])
    assert {"no_population", "no_temperature"} <= set(places["notes"]["no population", "dengue"].split())
    assert "short_history" in places["notes"]["new", "dengue"]
    assert places["level"]["new", "chikungunya"] == "no_data"
    assert places["cases_in_4_weeks"].count() == 3
    assert places["historical"].all()
    assert "historical" in runs.outbox(tmp_path)[0]["Subject"]
    assert not inbox.received


def test_a_city_under_watch_from_init_to_an_outage(prefect, service, tmp_path, monkeypatch):
    for name, value in (
        service.environment()
        | {"ARBO_WATCH__OPEN_METEO": "true", "ARBO_WATCH__FIRST_YEAR": str(date.today().year - 3)}
    ).items():
        monkeypatch.setenv(name, value)
    weeks = made.weeks(90, last_complete_week(date.today())).tolist()
    for code in ("4314902", "2611606"):
        service.cases[code, "dengue"] = dict(
            zip(weeks, np.random.default_rng(0).poisson(900, 90).tolist(), strict=True)
        )
    assert "4302303" in runs.command("init", "--home", tmp_path, "--place", "bom jesus").stderr
    assert (
        runs.command(
            "init", "--home", tmp_path, "--place", "porto alegre", "--to", "team@example.org"
        ).returncode
        == 0
    )

    run = runs.run(tmp_path, None)
    assert not run.problems
    assert np.isfinite(run.report.diseases["dengue"].now.panel.temperature_ahead[0, 0])
    [logged] = connect(tmp_path, None).client.search_runs([run.experiment_id], "tags.model = 'ensemble'")
    assert logged.data.params["places"] == "2"  # with the companion
    assert runs.run(tmp_path, None, only_if_changed=True).report is None
    assert set(runs.published(tmp_path, "forecasts.csv")["location"]) == {"4314902"}
    assert "Dengue – Porto Alegre" in runs.outbox(tmp_path)[0]["Subject"]
    before = runs.published(tmp_path, "forecasts.csv")

    service.down = True
    shutil.rmtree(tmp_path / "published")
    assert "InfoDengue failed" in runs.run(tmp_path, None).problems[0]
    assert "Uma fonte de dados não respondeu" in (tmp_path / "published/latest/index.html").read_text()
    assert runs.published(tmp_path, "forecasts.csv").equals(before)


def test_a_file_of_cases_without_them_is_not_taken_for_weather(prefect, tmp_path):
    made.table([1] * 9, temp_mean=25.0).drop(columns="cases").to_csv(tmp_path / "cases.csv", index=False)
    with pytest.raises(InputError, match="no column of cases"):
        runs.run(tmp_path, data={"cases": ["cases.csv"]})
    assert not (tmp_path / "archive").exists()


def test_a_whole_state_under_watch_is_summed(prefect, service, tmp_path, monkeypatch):
    for name, value in (service.environment() | {"ARBO_DATA__ADD_UP": '["health_region", "state"]'}).items():
        monkeypatch.setenv(name, value)
    weeks = made.weeks(30, last_complete_week(date.today())).tolist()
    for code, cases in (("4314902", 40), ("4302303", 2)):
        service.cases[code, "dengue"] = dict.fromkeys(weeks, cases)
    assert runs.command("init", "--home", tmp_path, "--place", "rs").returncode == 0
    assert not runs.run(tmp_path, None).problems
    places = runs.published(tmp_path, "indicators.csv").set_index("name")
    assert places["cases_reported"].to_dict() == {"Bom Jesus": 2, "Porto Alegre": 40, "Rio Grande do Sul": 42}
    assert '<svg class="map' in (tmp_path / "published/latest/index.html").read_text()


def test_the_plans_and_their_record_are_logged_under_the_weeks_run(first_home):
    store = connect(first_home, None)
    [run] = store.client.search_runs([store.experiment("arbo")], "tags.model = 'season'")
    assert store.client.get_run(run.data.tags["mlflow.parentRunId"]).info.status == "FINISHED"
    assert {one.path for one in store.client.list_artifacts(run.info.run_id)} == {
        "plans.csv",
        "coefficients.json",
    }
    published = runs.published(first_home, "indicators.csv", "2025-W09")
    assert run.data.metrics["season_total_seasons"] == published["plan_past_seasons"].iloc[0]
