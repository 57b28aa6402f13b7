from datetime import date

import numpy as np
import pandas as pd
import pytest

from arbo import week
from arbo.alerts import rules
from arbo.data.archive.versions import new_versions
from arbo.data.known import known_on
from arbo.data.places import Gazetteer
from arbo.data.weeks import WEEK
from arbo.indicators.situation import Situation
from arbo.nowcast.correction import nowcast
from arbo.nowcast.stalls import find_stalls
from arbo.nowcast.sums import without_silent_parts
from arbo.numerics.quantiles import HORIZONS, LEVELS
from arbo.settings import Settings
from tests.support import made


def stalled_weeks(cases, regions=()):
    cases = np.atleast_2d(np.array(cases, float))
    return find_stalls(cases, np.ones_like(cases), regions).sum(axis=1).tolist()


@pytest.mark.parametrize(
    ("latest", "weeks"),
    [
        pytest.param([0] * 5 + [1], 6, id="a stray case"),
        pytest.param([9, 14, 3, 11], 4, id="a trickle"),
        pytest.param([5], 1, id="a fall to a thousandth"),
        pytest.param([0] * 30, 30, id="half a year"),
        pytest.param([300, 0, 0], 3, id="a week cut short"),
        pytest.param([0, 0, 0, 4000], 3, id="the feed is back"),
        pytest.param([2500, 1200, 600, 250, 100, 40, 15, 5, 1, 0, 0], 0, id="a real decline"),
    ],
)
def test_a_stall_is_judged_by_what_should_have_come(latest, weeks):
    assert stalled_weeks([5000] * 20 + latest) == [weeks]


@pytest.mark.parametrize(("level", "weeks"), [(30, 1), (29, 2), (20, 2), (19, 3), (16, 4), (15, None)])
def test_the_weeks_of_zeros_that_prove_a_stall(level, weeks):
    proven = (zeros for zeros in range(1, 30) if stalled_weeks([level] * 20 + [0] * zeros) == [zeros])
    assert next(proven, None) == weeks


def test_villages_are_judged_together_with_their_region():
    villages = np.array([[3] * 20 + [0] * 4] * 30)
    assert set(stalled_weeks(villages)) == {0}
    assert set(stalled_weeks(villages, [np.arange(30)])) == {4}
    villages[1:, -4:] = 3
    assert set(stalled_weeks(villages, [np.arange(30)])) == {0}


@pytest.mark.parametrize(("silent_part", "expected"), [(5, 100), (60, np.nan)])
def test_a_sum_is_scaled_up_for_a_small_silent_part_and_unknown_without_a_large_one(silent_part, expected):
    rest = 100 - silent_part
    believed = np.array([[100] * 10 + [rest], [rest] * 11, [silent_part] * 10 + [np.nan]], float)
    sums, share = without_silent_parts(believed, {0: np.array([1, 2])})
    assert sums[0, -1] == pytest.approx(expected, rel=0.01, nan_ok=True)
    assert share[0, -1] == pytest.approx(silent_part / 100, abs=0.01)


def test_a_states_sum_is_unknown_while_its_capital_is_stalled():
    towns = [made.table([900] * 30 + [0] * 3, "3304557"), made.table([100] * 33, "3303302")]
    settings, day = Settings(data={"add_up": ["state"]}), made.LAST + WEEK
    known = known_on(day, new_versions(None, pd.concat(towns), day), settings, Gazetteer())
    now = nowcast(known.histories["dengue"].as_of(day))
    assert dict(zip(now.panel.locations, now.silent_weeks, strict=True)) == {
        "3303302": 0,
        "3304557": 3,
        "RJ": 3,
    }


@pytest.mark.parametrize("weeks", [7, 30, 80])
def test_a_source_that_stops_is_no_data_in_the_present_week(weeks):
    versions = new_versions(None, made.table([2] * 60), made.LAST + WEEK, today=date(2024, 3, 10))
    known = known_on(made.LAST + (weeks + 1) * WEEK, versions, Settings(), Gazetteer(), is_live=True)
    now = week.correct_all(known, Settings())["dengue"]
    alerts = rules.evaluate(Situation(now, np.ones((1, len(HORIZONS), len(LEVELS))), Settings()))
    assert known.week == made.LAST + weeks * WEEK
    assert alerts[["level", "reason", "value"]].to_numpy().tolist() == [["no_data", "silent", weeks]]


def with_neighbours(town, around):
    return np.array([town, *[around] * 9], float)


def test_a_fall_that_the_neighbours_share_is_believed():
    town, states = [100] * 20 + [8, 3, 1, 0, 1, 0], np.zeros(10, int)
    for around, weeks in (([100] * 6, 6), ([45, 20, 10, 4, 3, 1], 0)):
        cases = with_neighbours(town, [100] * 20 + around)
        assert find_stalls(cases, np.ones_like(cases), states=states).sum() == weeks


def test_zeros_are_believed_between_epidemics_and_doubted_again_when_the_next_comes():
    around = [500] * 22 + [250, 120, 60, 30, 15, 7, 3, 3, 3, 30, 200]
    cases = with_neighbours([100] * 20 + [0] * 13, around)
    stalled = find_stalls(cases, np.ones_like(cases), states=np.zeros(10, int))
    assert stalled[0, 20:].tolist() == [True] * 7 + [False] * 5 + [True]


def test_a_trickle_from_a_whole_state_is_no_shared_fall():
    cases = np.array([[5000] * 20 + [6, 9, 4, 7] * 4] * 10, float)
    assert find_stalls(cases, np.ones_like(cases), states=np.zeros(10, int))[:, 20:].all()


@pytest.mark.parametrize("around", [[250, 120, 60, 50], [700, 1000, 1500, 2000]])
def test_a_stalled_place_is_taken_to_follow_its_neighbours(around):
    cases = with_neighbours([200] * 20 + [0] * 4, [500] * 20 + around)
    tables = [made.table(row, f"P{index}") for index, row in enumerate(cases)]
    now = nowcast(made.history(pd.concat(tables)).as_of(date.today()))
    assert now.silent_weeks[0] == 4
    assert now.panel.cases[0, -4:] == pytest.approx(np.array(around) * 200 / 500)
