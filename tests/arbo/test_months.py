from datetime import date

import numpy as np
import pandas as pd
import pytest

from arbo import api
from arbo.data.archive.delivery import Delivery, Part
from arbo.data.archive.store import Archive
from arbo.data.periods import MONTHLY, WEEKLY
from tests.support import made

QUICK = ["monthly_regression"]


def test_months_have_their_own_ends_numbers_and_lateness():
    assert MONTHLY.ends(date(2023, 12, 1), np.arange(3)).astype(str).tolist() == [
        "2023-12-31",
        "2024-01-31",
        "2024-02-29",
    ]
    assert [MONTHLY.count(weeks) for weeks in (0, 1, 4, 8, 13, 52)] == [0, 1, 1, 2, 3, 12]
    january = date(2024, 1, 1)
    assert [MONTHLY.weeks_late(january, date(2024, 3, day)) for day in (15, 16, 23)] == [0, 1, 2]
    assert [WEEKLY.weeks_late(date(2024, 1, 7), date(2024, 1, day)) for day in (14, 20, 21, 28)] == [
        0,
        0,
        1,
        2,
    ]


def test_a_monthly_forecast_has_the_contracts_rows_and_the_weekly_columns():
    found = api.forecast(made.months(), "2020-07-01", models=QUICK)
    rows = found.forecasts[["target", "reference_date", "horizon", "target_end_date"]].drop_duplicates()
    assert rows["horizon"].tolist() == [1, 2, 3, 4, 5, 6]
    assert rows.iloc[2].tolist() == ["monthly cases", "2020-06-30", 3, "2020-09-30"]
    weekly = api.forecast(made.table([5] * 30), "2024-03-10", models=["baseline"])
    assert [list(table) for table in vars(found).values()] == [list(table) for table in vars(weekly).values()]
    assert (
        found.indicators["year_cases"].iloc[0]
        == made.months().query("location == 'P0'")["cases"].tail(6).sum()
    )


def test_a_months_count_sets_its_level_and_missing_or_false_zeros_are_not_calm():
    table = made.months(4).astype({"cases": float})
    table.loc[table["month_start"] == "2020-06-01", "cases"] = [5000, np.nan, 0, 300]
    table.loc[(table["month_start"] >= "2020-02-01") & (table["location"] == "P2"), "cases"] = [
        300,
        300,
        400,
        400,
        0,
    ]
    found = api.forecast(table, "2020-07-01", models=QUICK)
    assert found.indicators["level"].tolist()[:3] == ["severe", "no_data", "no_data"]
    assert found.indicators["p_rising"].isna().tolist() == [False, True, True, False]
    assert found.indicators["level"].iloc[3] != "no_data"
    assert {"outbreak", "channel", "incidence"} == set(found.alerts.query("location == 'P0'")["rule"])


@pytest.mark.slow
def test_a_backtest_counts_months_sees_nothing_later_and_gains_from_rain():
    table = made.months(6, 8)

    def replay(cases, last="2020-03-10"):
        return api.backtest(cases, "2018-12-31", last, every=3, refit=12)

    past = replay(table)
    assert past.levels["reference_date"].unique().tolist()[:3] == ["2018-12-31", "2019-03-31", "2019-06-30"]
    is_later = table["month_start"] > "2018-12-31"
    poisoned = table.assign(
        cases=table["cases"].mask(is_later, 9999), rain=table["rain"].mask(is_later, 9999)
    )
    first = past.forecasts.query("reference_date == '2018-12-31'")
    pd.testing.assert_frame_equal(replay(poisoned, "2018-12-31").forecasts, first)
    with_rain, without = (
        one.scores.set_index("model_id")["relative_wis_h1"]
        for one in (past, replay(table.drop(columns="rain")))
    )
    for model in ("monthly_regression", "monthly_network", "ensemble"):
        assert with_rain[model] < 0.9 * without[model] < 0.9


def test_a_model_of_the_other_period_quarters_and_a_season_forecast_are_refused():
    with pytest.raises(api.InputError, match="lstm cannot forecast by month"):
        api.forecast(made.months(), "2020-07-01", models=["lstm"])
    with pytest.raises(api.InputError, match="no two months in a row"):
        api.forecast(made.months()[::3], "2020-07-01")
    with pytest.raises(api.InputError, match="needs weekly counts"):
        api.season(made.months(), "2020-07-01")


def test_rain_is_read_by_month_alone(tmp_path):
    by_month, _ = made.read(
        tmp_path, "location,month,dengue cases,Rainfall (mm)\nA,2020-01,3,1.250\nA,2020-02,4,-9\n"
    )
    assert by_month["rain"].fillna(-1).tolist() == [1.25, -1]
    assert "rain" not in made.read(tmp_path, "location,week_start,dengue cases,rain\nA,2020-01-05,3,7\n")[0]


def test_the_archive_keeps_versions_of_months_and_waits_for_one_to_end(tmp_path):
    archive, table = Archive(tmp_path), made.months(1, 1).assign(cases=[10] * 11 + [2])

    def load(rows, day):
        archive.add(Delivery([Part.of("file", rows)], day), archive.versions())
        counts = archive.versions().dropna(subset="cases").tail(2)
        return list(zip(counts["known_on"].astype(str), counts["cases"], strict=True))

    assert load(table, date(2020, 6, 5))[-1] == ("2020-06-01", 10)  # May; June is under way
    assert load(table.assign(cases=[10] * 10 + [11, 9]), date(2020, 7, 3)) == [
        ("2020-07-01", 9),
        ("2020-07-03", 11),
    ]
    archive.undo(1)
    assert archive.versions()["cases"].tolist()[-2:] == [11, 9]
