"""The benchmarks' own tools, on made-up data."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from arbo.numerics.quantiles import LEVELS
from benchmarks import common, readers
from benchmarks.challenge import challenge_scores
from benchmarks.refit.probability import logistic_fit
from benchmarks.simulated_delays import with_simulated_delays


def test_a_benchmark_without_real_data_is_skipped_with_the_reason(monkeypatch, capsys):
    monkeypatch.delenv("ARBO_REAL_DATA", raising=False)
    with pytest.raises(SystemExit) as ended:
        common.data("panels/states.csv")
    assert ended.value.code == 0
    assert "Skipped: this needs real data" in capsys.readouterr().out


def test_a_file_missing_from_the_real_data_is_a_failure(monkeypatch, tmp_path):
    monkeypatch.setenv("ARBO_REAL_DATA", str(tmp_path))
    with pytest.raises(SystemExit, match="lacks states"):
        common.data("states.csv")


@pytest.mark.parametrize(
    ("answer", "is_met"),
    [
        ("cases.csv,,,,cases,12,0,", True),
        ("cases.csv,,RS,2024-01-14,cases,7,0,", True),
        ("cases.csv,,,,cases,13,0,", False),
        ("cases.csv,,SC,,cases,12,0,", False),
        ("cases.csv,,,,refused,empty,0,", False),
        ("nothing.csv,,,,refused,empty,0,", True),
        ("nothing.csv,,,,refused,password,0,", False),
        ("nothing.csv,,,,cases,0,0,", False),
        ("nothing.csv,,,,cases,12,0,empty", True),
    ],
)
def test_the_check_of_the_readers_tells_right_from_wrong(tmp_path, answer, is_met):
    (tmp_path / "cases.csv").write_text(
        "location,disease,week_start,cases\nRS,dengue,2024-01-07,5\nRS,dengue,2024-01-14,7\n"
    )
    (tmp_path / "nothing.csv").touch()
    answers = tmp_path / "answers.csv"
    answers.write_text(f"file,options,location,period,measure,expected,tolerance,or_refused\n{answer}\n")
    assert readers.check(answers) == is_met


def test_simulated_reports_come_late_and_end_at_the_settled_count():
    weeks = pd.date_range("2024-01-07", periods=5, freq="7D")
    settled = pd.MultiIndex.from_product([range(400), weeks], names=["location", "week_start"]).to_frame(
        False
    )
    exports = with_simulated_delays(settled.assign(cases=1000), date(2024, 1, 21), date(2024, 12, 29))
    by_week = exports.groupby(["location", "week_start"])["cases"]
    assert (by_week.last() == 1000).all()
    assert (by_week.diff().dropna() > 0).all()
    assert exports["as_of"].min() == pd.Timestamp("2024-01-21")
    age = (exports["as_of"] - exports["week_start"]).dt.days // 7 - 1
    assert exports.groupby(age)["cases"].median()[[0, 1]].tolist() == pytest.approx([130, 510], rel=0.1)


def test_the_challenge_is_scored_against_its_baseline(monkeypatch, tmp_path):
    monkeypatch.setenv("ARBO_REAL_DATA", str(tmp_path))
    (tmp_path / "season").mkdir()
    truth = pd.DataFrame({"location": ["RS", "SC", "ES"], "week_start": "2022-10-09", "cases": [12, 26, 999]})
    truth.to_csv(tmp_path / "season/season_truth.csv.gz")
    teams = [("procc_bb_model", "2025", 8), ("procc_bb_model", "2026", 10), ("pucrio_arbocaster", "2026", 1)]
    scores = pd.DataFrame(teams, columns=["team", "field", "wis"]).assign(season=2023)
    scores.merge(truth["location"][:2], how="cross").to_csv(tmp_path / "season/season_scores.csv")
    forecasts = pd.DataFrame({"output_type_id": LEVELS, "value": 10}).merge(truth["location"], how="cross")
    found = challenge_scores(
        forecasts.assign(reference_date="2022-06-25", horizon=16, target_end_date="2022-10-15")
    )
    # A forecast of one number scores its absolute error: 2 and 16, against the baseline's 8.
    assert (found["mean WIS"], found["ratio"]) == pytest.approx((9, 0.5**0.5))
    assert (found["rank by ratio"], found["rank by mean WIS"], found["weeks in 90%"]) == (2, 1, 0)


def test_the_logistic_fit_recovers_a_known_correction():
    log_odds = np.linspace(-5, 5, 50)
    fitted = logistic_fit(log_odds, expit(0.7 * log_odds - 0.3), np.ones(50))
    assert fitted == pytest.approx([0.7, -0.3], abs=0.01)
