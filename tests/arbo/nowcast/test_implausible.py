"""Counts and populations that must give neither false calm nor absurd figures."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from arbo.alerts import doubts
from arbo.bulletin import sentences
from arbo.bulletin.words import Words
from arbo.data.archive.versions import new_versions
from arbo.data.history import History
from arbo.data.weeks import WEEK
from arbo.indicators.table import all_figures
from arbo.nowcast.correction import nowcast
from tests.arbo.bulletin import reports
from tests.support import made

WEEKS = 170
ALARMS = ("warning", "severe")
RISING = [40, 55, 70, 90]


def town(usual, latest=(), location="A", **columns):
    return made.table([usual] * (WEEKS - len(latest)) + list(latest), location, **columns)


def published(*towns, places=None):
    """Place A's indicators, the reasons for its level, and what the operator is told."""
    report = reports.of(pd.concat(towns, ignore_index=True), places)
    part = report.diseases["dengue"]
    place, alerts = part.places.iloc[0], part.alerts[part.alerts["location"] == "A"].to_dict("records")
    reasons = " ".join(sentences.reasons(place, alerts, report, Words("en", report.period)))
    told = " ".join([*doubts.warnings(part.places, part.now), *doubts.remarks(part.places, part.now)])
    return place, reasons, told


def corrected(*tables, mode="auto"):
    return nowcast(made.history(pd.concat(tables)).as_of(date.today()), mode)


def patchy(level, latest):
    """A town that has had an empty week this year, so that only its neighbours can prove a stall."""
    return town(level, [0] + [level] * 20 + latest)


@pytest.mark.parametrize(
    ("level", "latest", "around", "weeks"),
    [
        pytest.param(12, [0] * 4, [80, 120, 170, 240], 4, id="amid an epidemic"),
        pytest.param(3, [0] * 4, [80, 120, 170, 240], 4, id="a village"),
        pytest.param(8, [0] * 3, [40] * 3, 3, id="steady neighbours"),
        pytest.param(12, [0, 0, 0, 1], [80, 120, 170, 240], 4, id="a stray case"),
        pytest.param(12, [0], [120], 0, id="one empty week"),
        pytest.param(12, [0] * 4, [25, 15, 8, 4], 0, id="the season ends"),
        pytest.param(1, [0] * 4, [80, 120, 170, 240], 0, id="too few to tell"),
    ],
)
def test_a_small_towns_zeros_are_judged_by_its_neighbours(level, latest, around, weeks):
    now = corrected(patchy(level, latest), town(40, around, "B"))
    assert (now.silent_weeks[0], now.stalled[0]) == (weeks, weeks > 0)


def test_a_lone_towns_zeros_are_doubted_only_after_a_year_without_an_empty_week():
    place, reasons, told = published(town(8, [0] * 4))
    assert place["level"] == "no_data"
    assert "where many were expected" in reasons
    assert "dengue in A: the latest counts are too low" in told
    assert not corrected(patchy(8, [0] * 4)).stalled[0]


@pytest.mark.parametrize(("around", "stalled"), [(300, True), (20, False)])
def test_a_small_provinces_empty_month_is_judged_by_its_neighbours(around, stalled):
    table = made.months(places=2)
    table["cases"] = [*[20] * 71, 0, *[100] * 71, around]
    assert corrected(table).stalled.tolist() == [stalled, False]


@pytest.mark.parametrize("factor", [100, 10, 0.1, 0.01])
@pytest.mark.parametrize("weeks", [slice(-1, None), slice(-10, None), slice(60, 90), slice(30)])
def test_a_mistyped_population_changes_no_figure(factor, weeks):
    population = np.full(WEEKS, 1e5)
    population[weeks] *= factor
    now = corrected(town(10, RISING, population=population))
    assert (now.panel.population == 1e5).all()
    assert now.population_doubt.tolist() == ["population_jumps"]


def test_a_mistyped_population_leaves_the_alarm_of_a_town_and_its_parent():
    typo = town(10, RISING, population=[1e5] * (WEEKS - 10) + [1e7] * 10)
    place, reasons, told = published(typo)
    assert place["level"] in ALARMS
    assert "typing error" in reasons
    assert "the population jumps" in told
    parents = reports.of(pd.concat([typo, town(10, location="B")]), reports.NESTED[:2]).places
    assert parents["population"].tolist() == [1e5, 1e5, 2e5]


def test_a_census_is_no_typo():
    now = corrected(town(10, population=[2e4] * 100 + [6e4] * (WEEKS - 100)))
    assert (now.panel.population[0, -1], now.population_doubt[0]) == (6e4, "")


@pytest.mark.parametrize(("given", "listed"), [(1e7, 1e5), (1e5, 1e7)])
def test_the_smaller_of_two_conflicting_populations_is_used(given, listed):
    place, _, told = published(
        town(10, RISING, population=given), places=[{"location": "A", "population": listed}]
    )
    assert place["population"] == 1e5
    assert place["level"] in ALARMS
    assert "places file" in told


def test_a_population_that_was_always_too_large_is_questioned_once_cases_reach_a_record():
    assert "population" not in published(town(10, population=1e7))[1]
    _, reasons, told = published(town(10, RISING, population=1e7))
    assert "If that population is mistyped" in reasons
    assert "Check the population" in told


def test_a_load_that_changes_every_weeks_population_is_doubted_for_four_weeks():
    first = new_versions(None, town(10), made.LAST + WEEK)
    second = new_versions(first, town(10, population=1e7), made.LAST + 2 * WEEK)
    history = History(pd.concat([first, second]), "dengue")
    found = [history.as_of(made.LAST + weeks * WEEK).population_doubt[0] for weeks in (1, 2, 5, 6)]
    assert found == ["", "population_changed", "population_changed", ""]


@pytest.mark.parametrize("empty", [0, np.nan])
@pytest.mark.parametrize("level", [8, 50])
def test_a_backlog_is_shared_among_its_weeks(level, empty):
    table = town(level, [empty] * 5 + [6 * level])
    assert corrected(table).panel.cases[0, -6:].tolist() == [level] * 6
    (place, reasons, told), usual = published(table), published(town(level))[0]
    assert place["rt"] == pytest.approx(1, abs=0.1)
    assert place["plan_total"] == pytest.approx(usual["plan_total"], rel=0.1)
    assert place["year_cases"] == usual["year_cases"]
    assert "shar" in reasons
    assert "backlog" in told


def test_a_backlog_that_may_be_an_epidemic_is_not_calm_and_the_next_week_decides():
    gap = [0] * 5
    levels = [
        published(town(30, latest))[0]["level"] for latest in ([*gap, 180], [*gap, 180, 30], [*gap, 180, 200])
    ]
    assert levels == ["no_data", published(town(30))[0]["level"], "severe"]


def test_a_backlog_too_large_for_the_old_level_raises_its_alarm():
    assert published(town(30, [0] * 5 + [3000]))[0]["level"] == "severe"


def test_a_backlog_is_not_multiplied_by_the_delay():
    now = corrected(town(50, [0] * 7 + [280]), mode="always")
    assert now.panel.cases[0, -1] < 100


@pytest.mark.parametrize("latest", [[0] * 5 + [330], [8000]])
def test_a_parents_plan_does_not_follow_its_parts_lump(latest):
    def parent(latest):
        towns = pd.concat([town(50, latest), town(50, location="B")])
        return reports.of(towns, reports.NESTED[:2]).places.iloc[-1]

    assert parent(latest)["plan_total"] < 1.5 * parent([])["plan_total"]
    assert not parent(latest)["rt"] > 2


@pytest.mark.parametrize(("latest", "rt"), [([8000], np.nan), ([8000, 30], 1), ([8000, 30, 30, 30], 1)])
def test_a_spike_raises_the_alarm_but_not_rt_or_the_plan(latest, rt):
    (place, reasons, told), usual = published(town(30, latest)), published(town(30))[0]
    assert place["level"] == "severe"
    assert place["rt"] == pytest.approx(rt, abs=0.1, nan_ok=True)
    assert place["plan_total"] < 1.5 * usual["plan_total"]
    assert place["plan_peak_cases"] < 2 * usual["plan_peak_cases"]
    assert np.isnan(place["p_epidemic_season"]) and usual["p_epidemic_season"] >= 0
    assert "far above the weeks before it" in reasons
    assert ("far above" in told) == (len(latest) == 1)


def test_an_explosive_outbreak_raises_its_alarm_and_quotes_no_absurd_rt():
    place, reasons, _ = published(town(1, [4, 60, 400, 1500]))
    assert place["level"] == "severe"
    assert np.isnan(place["rt"])
    assert "too abruptly" in reasons
    assert "spike" not in place["notes"]
    assert place["plan_total"] > 2000


def test_growth_too_fast_for_transmission_gives_no_r0():
    columns = all_figures(made.situation([1] * 60 + [4**week for week in range(7)], population=1e7)).columns
    assert np.isnan(columns["r0"][0])
    assert columns["r0_reason"][0] == "abrupt"


@pytest.mark.parametrize("gap", [1, 3, 10, 70])
def test_weeks_without_a_count_are_not_added_up_as_zeros(gap):
    situation = made.situation([100] * 120 + [np.nan] * gap + [100])
    columns = all_figures(situation).columns
    assert columns["incidence_4_weeks"][0] == 400
    assert "recent_gap" in columns["notes"][0]
    assert np.nansum(situation.gapless[0, -52:]) == 5200


def test_a_new_place_has_no_four_week_incidence_yet():
    assert np.isnan(all_figures(made.situation([100, 100])).columns["incidence_4_weeks"][0])


@pytest.mark.parametrize(("level", "kind"), [(5, "low"), (20, None)])
def test_the_years_class_is_unknown_if_its_missing_weeks_would_raise_it(level, kind):
    situation = made.situation([level] * 60 + [np.nan] * 7 + [level])
    assert all_figures(situation).columns["class"][0] == kind
