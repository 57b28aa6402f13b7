import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

from arbo import api
from arbo.bulletin.planning import planning
from arbo.bulletin.words import Words
from arbo.data.periods import WEEKLY
from tests.arbo.bulletin import reports
from tests.support import made, runs

DAY = date(2020, 6, 21)  # the Sunday after week 25; the season from week 41 has 53 weeks
QUICK = ["autoregression"]


def states(**columns):
    """Six years of made-up seasons that peak in April, up to March 2021."""
    weeks = made.weeks(320, date(2021, 3, 7))
    shape = np.exp(2 * np.cos(2 * np.pi * (weeks - np.datetime64("2016-04-01")).astype(int) / 365.25))
    random = np.random.default_rng(1)
    return pd.concat(
        made.table(random.poisson(size * shape), place, 1e6, date(2021, 3, 7), **columns)
        for place, size in (("RS", 40), ("SC", 3))
    ).reset_index(drop=True)


def enso():
    months = pd.date_range("2014-01-01", "2021-03-01", freq="MS")
    return pd.DataFrame({"month": months, "oni": np.sin(np.arange(len(months)) / 7).round(2)})


def test_later_cases_and_later_el_nino_values_cannot_move_a_forecast():
    table, index = states(), enso()
    is_later, is_unpublished = table["week_start"] >= str(DAY), index["month"] > "2020-04-01"

    def made_from(cases, oni):
        return api.season(cases, DAY, enso=oni, models=QUICK)

    blind = made_from(table[~is_later], index[~is_unpublished])
    told = made_from(
        table.assign(cases=table["cases"].mask(is_later, 9999)),
        index.assign(oni=index["oni"].mask(is_unpublished, 2.9)),
    )
    pd.testing.assert_frame_equal(told.forecasts, blind.forecasts)
    pd.testing.assert_frame_equal(told.seasons, blind.seasons)
    # The comparison can fail: April's value and week 25's cases do show.
    april = index.assign(oni=index["oni"].mask(index["month"] == "2020-04-01", 2.9))
    week_25 = table.assign(cases=table["cases"].mask(table["week_start"] == "2020-06-14", 999))
    for moved in (made_from(table, april), made_from(week_25, index)):
        assert not moved.forecasts.query("horizon == 40").equals(blind.forecasts.query("horizon == 40"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("day", "weeks", "last"), [("2020-01-05", 92, "2021-10-09"), ("2021-01-03", 40, "2021-10-09")]
)
def test_from_any_week_it_runs_to_week_40_of_next_year_and_agrees_with_the_weekly_forecast(day, weeks, last):
    season, week = api.season(states(), day, models=QUICK), api.forecast(states(), day, models=QUICK)
    assert list(season.forecasts) == list(week.forecasts)
    assert set(season.forecasts["model_id"]) == {"season"}
    assert (len(season.forecasts), season.forecasts["target_end_date"].max()) == (2 * weeks * 23, last)
    assert (
        season.forecasts.query("horizon <= 8")["value"].tolist()
        == week.forecasts.query("horizon > 0")["value"].tolist()
    )
    shared = season.seasons.columns.drop("simulated")
    pd.testing.assert_frame_equal(season.seasons[shared], week.indicators[shared])


def test_too_short_a_history_is_said():
    short = made.table([5] * 60, "PR", last=date(2021, 3, 7))
    with pytest.raises(api.InputError, match="two years of counts"):
        api.season(short, "2021-03-14", models=QUICK)
    with pytest.warns(UserWarning, match=r"under two years.*\(PR\)"):
        found = api.season(pd.concat([states(), short]), "2021-03-14", models=QUICK)
    assert set(found.forecasts["location"]) == {"RS", "SC"}


def test_old_counts_and_a_year_with_a_hole_are_said():
    table = states()
    with pytest.warns(UserWarning, match="weeks old, so their next season may be past"):
        api.season(table, models=["baseline"])
    with pytest.raises(api.InputError, match="all times of year"):
        api.season(table[table["week_start"].dt.month < 9], DAY, models=["baseline"])


def test_the_command_writes_an_entry_that_the_challenge_accepts(tmp_path):
    stopped = states().query("location == 'RS' and week_start < '2020'").assign(location="PR")
    pd.concat([states(), stopped]).assign(disease="chikungunya").to_csv(tmp_path / "cases.csv", index=False)
    files = ["--out", "weeks.csv", "--seasons", "seasons.csv", "--challenge", "entry.json"]
    result = runs.command("season", "cases.csv", "--as-of", DAY, "--models", *QUICK, *files, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert "One season in ten" in result.stdout
    first, second = json.loads((tmp_path / "entry.json").read_text())
    assert [first[key] for key in ("disease", "case_definition", "adm_level", "adm_1")] == [
        "A92.0",
        "probable",
        1,
        43,
    ]
    rows = pd.DataFrame(second["prediction"]).set_index("date")
    assert list(rows.index) == list(pd.date_range("2020-10-04", "2021-10-03", freq="7D").strftime("%Y-%m-%d"))
    nested = rows[
        [*(f"lower_{n}" for n in (95, 90, 80, 50)), "pred", *(f"upper_{n}" for n in (50, 80, 90, 95))]
    ]
    assert (np.diff(nested, prepend=0) >= 0).all()
    medians = pd.read_csv(tmp_path / "weeks.csv").query("location == 'SC' and output_type_id == 0.5")
    assert medians["value"].tolist()[-53:] == rows["pred"].tolist()
    assert {path.name for path in tmp_path.iterdir()} == {"cases.csv", *files[1::2]}


def test_the_planning_section_gives_three_seasons_the_past_ones_and_the_rates():
    report = reports.of(states().query("week_start < '2020-06-21'"), rates={"dengue": {"admitted": 0.1}})
    part = report.diseases["dengue"]
    place = part.places.to_dict("records")[0]
    section = planning(place, part.now.panel, 0, Words("en", WEEKLY))
    assert section.title == "Planning for next season"
    names = [row[0] for row in section.rows[1:7]]
    assert [name.split(" (")[0] for name in names] == [
        "Low",
        "Middle",
        "High",
        "2019–2020",
        "2018–2019",
        "2017–2018",
    ]
    assert "so far" in names[3]
    assert place["plan_total_low"] < place["plan_total"] < place["plan_total_high"]
    assert place["plan_admissions"] == round(place["plan_total"] / 10)
    assert "10.0% of cases" in section.notes[1]
    spiked = planning({**place, "notes": "spike"}, part.now.panel, 0, Words("en", WEEKLY))
    assert "the season plan leave it out" in spiked.lead
    assert "leave it out" not in section.lead
    assert planning({"location": "RS"}, part.now.panel, 0, Words("en", WEEKLY)) is None
