"""Published figures and independent answers. These need ARBO_REAL_DATA."""

import json
import os
import subprocess
import sys
from datetime import date

import pandas as pd
import pytest

from arbo import api
from arbo.alerts.rules import no_data
from arbo.backtest import Backtest, backtest
from arbo.data.archive.versions import new_versions
from arbo.data.places import Gazetteer, complete_code
from arbo.engine.setup import Setup
from arbo.indicators.situation import Situation
from arbo.models.catalogue import choose_lineup
from arbo.nowcast.correction import nowcast
from arbo.settings import Settings
from arbo.sources.formats.place_files import read_places
from benchmarks import papers
from tests.support import made, runs


@pytest.fixture(scope="module")
def states(real_data):
    return api.read(real_data / "panels/states_dengue.csv.gz")


def test_r0_and_the_index_of_rio_grande_do_sul(states):
    r0 = {row["year"]: row["r0"] for row in api.fit_r0(states[states["location"] == "RS"]).rows}
    assert [r0[year] for year in range(2015, 2021)] == [None] * 6
    assert [r0[year] for year in range(2021, 2026)] == pytest.approx(
        [4.40, 4.14, 4.04, 4.76, 2.19], abs=0.005
    )
    assert papers.index_thresholds() == pytest.approx((1.68, 2.16), abs=0.005)


def test_the_54_waves_and_fano(real_data):
    waves = papers.erg_waves()
    assert len(waves) == 54
    assert max((waves[name] - waves[f"our_{name}"]).abs().max() for name in ("a", "gamma")) < 0.015
    assert (waves["peaks_found"] == 1).sum() >= 48
    [fano] = api.fit_erg(made.read_paths(real_data / "papers/fano_daily.csv")[0]).rows
    assert (fano["a"], fano["gamma"]) == pytest.approx((8.14, 0.74), abs=0.005)


@pytest.mark.parametrize(("place", "first", "last"), papers.SEASONS)
def test_sir_follows_real_seasons(states, place, first, last):
    assert api.fit_sir(states[states["location"] == place], first=first, last=last).rows[0]["r2"] >= 0.93


def test_every_municipal_code_is_completed(real_data):
    codes = [
        code for code in read_places(real_data / "places/municipalities.csv").table.index if code.isdigit()
    ]
    assert len(codes) == 5571
    assert [complete_code(code[:6]) for code in codes] == codes


def test_recorded_replies_of_infodengue_are_read(real_data):
    table, _ = made.read_paths(
        real_data / "services/infodengue_marilia_2026_week53_excerpt.json",
        disease="dengue",
        location="3529005",
    )
    assert pd.Timestamp("2025-12-28") in set(table["week_start"])
    assert set(table["population"]) == {238605}


def test_espirito_santo_has_stalled_and_amapa_has_not(real_data):
    now = nowcast(
        made.history(pd.read_csv(real_data / "realtime/states_as_reported.csv.gz")).as_of(date(2024, 5, 12))
    )
    levels = dict(
        zip(now.panel.locations, no_data.judge(Situation(now, now.quantiles, Settings())).level, strict=True)
    )
    assert (levels["ES"], levels["AP"]) == ("no_data", "calm")


def test_scores_agree_with_an_independent_scorer(real_data, tmp_path):
    cases, out = real_data / "panels/recife_dengue.csv", tmp_path / "out.csv"
    printed = runs.command(
        "backtest",
        cases,
        "--from",
        "2023-01-01",
        "--to",
        "2023-12-31",
        "--every",
        4,
        "--models",
        "sir",
        "--out",
        out,
        "--home",
        tmp_path,
    ).stdout
    theirs = json.loads(
        subprocess.check_output([sys.executable, real_data.parent / "tools/score.py", cases, out, "--json"])
    )["sir"]
    ours = next(line.split()[1:5] for line in printed.splitlines() if line.startswith("sir"))
    assert list(map(float, ours)) == pytest.approx(
        [theirs[name] for name in ("rwis_log", "rwis_cases", "cover50", "cover95")], abs=0.001
    )


def test_alarm_scores_agree_with_an_independent_scorer(real_data, tmp_path):
    towns = pd.read_csv(real_data / "panels/rs_municipalities.csv.gz", dtype={"location": str})
    towns = towns[towns["location"].isin(towns["location"].unique()[::8])]
    # The scorer follows the population from year to year, where a backtest takes that of its week.
    towns["population"] = towns.groupby("location")["population"].transform("last")
    towns.to_csv(cases := tmp_path / "cases.csv", index=False)
    settings = Settings(alerts={"outbreak": {"incidence": 300}})
    asked, setup = (
        Backtest(date(2023, 11, 5), date(2024, 6, 30)),
        Setup(settings, choose_lineup(["baseline"])),
    )
    [past] = backtest(new_versions(None, towns, date.today()), None, Gazetteer(), asked, setup)
    past.levels.to_csv(levels := tmp_path / "levels.csv", index=False)
    scorer = real_data.parent / "tools/score_alerts.py"
    theirs = json.loads(subprocess.check_output([sys.executable, scorer, cases, levels, "--json"]))
    names = ("outbreaks", "warned_early", "noticed", "alarms_right", "needless", "brier_skill")
    assert theirs["outbreaks"] > 10
    # The scorer also takes the zeros of one town's stall as true, where a backtest leaves them out.
    expected = pytest.approx([theirs[name] for name in names], abs=0.001)
    assert [past.warning_scores[name] for name in names] == expected


def test_a_weekly_run_on_the_states(real_data, tmp_path):
    """As a user starts it: in a new interpreter, with its own Prefect server and every default."""
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("ARBO", "PREFECT", "MLFLOW"))
    }
    result = runs.fresh_command(
        "run",
        "--home",
        tmp_path,
        "--cases",
        real_data / "panels/states_dengue.csv.gz",
        "--as-of",
        "2024-03-10",
        "--to",
        "team@example.org",
        env=environment,
    )
    assert "forecast by ensemble, version" in result.stdout, result.stderr
    forecasts = runs.published(tmp_path, "forecasts.csv")
    assert (forecasts["location"].nunique(), set(forecasts["reference_date"])) == (27, {"2024-03-09"})
    assert {"MG", "DF", "PR"} <= set(
        runs.published(tmp_path, "alerts.csv").query("rule == 'incidence'")["location"]
    )
    assert len(runs.outbox(tmp_path)) == 1
