import os
import subprocess
import sys
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from arbo import api
from arbo.data import simulate
from arbo.data.weeks import WEEK, last_complete_week, week_label
from tests.support import made

DAY = made.LAST + WEEK
QUICK = ["baseline"]


@pytest.mark.slow
def test_a_forecast_and_a_backtest_load_no_machinery_and_write_no_file(tmp_path, tmp_path_factory):
    program = """
import sys
from arbo import api
from arbo.data import simulate
table = simulate.region(2, 2)
assert len(api.forecast(table, simulate.DAY).forecasts) == 2 * 12 * 23
assert len(api.backtest(table, "2025-01-05", "2025-01-12", models=["sir"]).levels) == 4
assert not {"prefect", "mlflow", "great_expectations"} & set(sys.modules)
"""
    folders = dict.fromkeys(["HOME", "TMPDIR"], str(tmp_path))
    # Lightning loads Matplotlib, which keeps a list of the fonts.
    folders["MPLCONFIGDIR"] = str(tmp_path_factory.getbasetemp() / "matplotlib")
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=os.environ | folders, check=True)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_dates_may_be_text_and_codes_numbers():
    table = made.table([5, 9, 12] * 10, "4314902")
    loose = table.assign(week_start=table["week_start"].dt.strftime("%Y-%m-%d"), location=431490)
    exact, made_loosely = api.forecast(table, DAY, models=QUICK), api.forecast(loose, str(DAY), models=QUICK)
    pd.testing.assert_frame_equal(made_loosely.forecasts, exact.forecasts)
    assert exact.indicators.loc[0, ["location", "cases_now"]].tolist() == ["4314902", 12]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda table: table.assign(cases=-1), "negative"),
        (lambda table: table.assign(population=2), "exceed the population"),
        (lambda table: table.drop(columns="cases"), "cases"),
        (lambda table: table.drop(columns="disease"), "disease"),
        (lambda table: "cases.csv", "DataFrame"),
    ],
)
def test_a_bad_table_is_refused_with_the_cause(change, cause):
    with pytest.raises(api.InputError, match=cause):
        api.forecast(change(made.table([5] * 30)), DAY, models=QUICK)


@pytest.mark.slow
def test_a_table_that_was_read_keeps_its_delays_through_filters_and_edits(tmp_path):
    versions, place = simulate.region(3, 2), simulate.location(0)
    table, _ = made.read(tmp_path, versions.to_csv(index=False))

    def now(rows):
        rows = rows[rows["location"] == place]
        return api.forecast(rows, simulate.DAY, models=QUICK).indicators.loc[0]

    assert now(table)["nowcast"] == "learned"
    assert now(table)["cases_now"] == now(versions)["cases_now"] > now(table)["cases_reported"]
    edited = now(table.assign(cases=table["cases"] + 1000, population=5e6))
    assert edited["cases_reported"] == now(table)["cases_reported"] + 1000
    assert now(table.assign(population=5e6))["population"] == 5e6
    table.to_parquet(tmp_path / "table.parquet")


def test_a_source_that_fills_in_late_is_not_taken_as_settled(tmp_path):
    weeks = made.weeks(30, last_complete_week(date.today())).tolist()
    rows = pd.DataFrame(
        {"SE": [week_label(week).replace("-W", "") for week in weeks], "casos": [100] * 29 + [15]}
    )
    export = rows.assign(casos_est=rows["casos"]).to_csv(index=False)  # InfoDengue's, without its nowcast
    table, _ = made.read(tmp_path, export, disease="dengue", location="4314902")
    assert api.forecast(table, models=QUICK).indicators.loc[0, "cases_now"] > 60


def test_a_week_under_way_and_prefilled_weeks_are_not_counts():
    sheet = made.table([50] * 30 + [9, 0, 0], last=DAY + 2 * WEEK)
    now = api.forecast(sheet, DAY + timedelta(days=2), models=QUICK).indicators.loc[0]
    assert now["cases_reported"] == 50


def test_a_week_that_ended_after_the_extraction_is_not_a_count(tmp_path):
    days = pd.date_range(end=DAY + timedelta(days=2), periods=30 * 7 + 3).strftime("%Y-%m-%d")
    cases = pd.DataFrame({"DT_SIN_PRI": days, "DT_DIGITA": days, "ID_AGRAVO": "A90", "ID_MN_RESI": "431490"})
    table, _ = made.read(tmp_path, cases.to_csv(index=False))
    assert api.forecast(table, DAY + WEEK, models=QUICK).indicators.loc[0, "cases_reported"] == 7


def test_a_faulty_model_of_ones_own_is_named_and_left_out():
    with pytest.warns(UserWarning, match=r"wrong is left out.*shape \(1, 8\)"):
        result = api.forecast(made.table([5] * 30), DAY, models=["tests.support.own_models:WrongShape"])
    assert set(result.forecasts["model_id"]) == {"ensemble"}


def test_a_backtest_adds_places_up_as_a_run_does(tmp_path):
    (tmp_path / "arbo.toml").write_text('[data]\nadd_up = ["state"]\n')
    table = pd.concat([made.table([40] * 30, "4314902"), made.table([2] * 30, "4302303")])
    past = api.backtest(table, made.LAST, made.LAST, models=QUICK, settings=tmp_path / "arbo.toml")
    assert set(past.forecasts.query("location == 'RS' and horizon == 0")["value"]) == {42}


@pytest.mark.slow
def test_skill_on_a_simulated_region_has_not_fallen():
    """A guard against a change that ruins the forecasts. The benchmarks measure skill on real data."""
    table = (
        simulate.region(places=16, years=6)
        .sort_values("as_of")
        .drop_duplicates(["location", "week_start"], keep="last")
    )
    settled = table[table["week_start"] < "2025-01-01"].drop(columns="as_of")
    scores = api.backtest(settled, "2024-01-07", "2024-11-03", every=3, refit=52).scores.set_index("model_id")
    assert scores["relative_wis"]["baseline"] == pytest.approx(1, abs=0.02)
    assert scores["relative_wis"][["champion", "lstm", "autoregression"]].max() < 0.8, scores["relative_wis"]
    assert 0.92 < scores["coverage_95"]["champion"] < 0.995
    assert np.isfinite(scores["rmse"]).all()


def test_a_table_without_a_disease_is_told_to_add_the_column():
    with pytest.raises(api.InputError, match="Add a `disease` column"):
        api.forecast(made.table([10] * 30).drop(columns="disease"), DAY, models=QUICK)
