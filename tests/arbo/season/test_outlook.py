from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from arbo.data.enso import Enso
from arbo.data.seasons import elapsed_weeks
from arbo.data.weeks import WEEK
from arbo.evaluation.seasons import replay_plans
from arbo.models import paths
from arbo.numerics.quantiles import LEVELS, MEDIAN, NORMAL_SCORES
from arbo.season import plan
from arbo.season.climatology import climatology
from arbo.season.outlook import draw_weeks, outcome, outlooks, planned_start
from arbo.season.weekly import weekly_quantiles
from arbo.settings import Rates
from tests.support import made

# A season that rises evenly from 100 cases in its first week to 2,700 in its 27th, and falls back.
SEASON = 2700.0 - 100 * np.abs(np.arange(52) - 26)
TOTAL = 100 * (27 * 28 // 2 + 26 * 27 // 2 - 1)  # 72,800
PEAK = 27
# The five years from 2015 to 2019 have 52 weeks each, so the season keeps to the calendar.
START = date(2015, 1, 4)


def known_until(week, years=4, factor=1):
    """Some equal seasons and `week` weeks of one `factor` times their size, with a flawless forecast."""
    cases = np.concatenate([np.tile(SEASON, years), factor * SEASON, SEASON])
    end = 52 * years + week
    panel = made.panel(cases[:end], population=1e7, last=START + (end - 1) * WEEK)
    return panel, np.repeat(cases[None, end - 4 : end + 8, None], len(LEVELS), axis=2)


def outlook(panel, past, forecast, start, thresholds):
    return outlooks(panel, past, forecast, [start], thresholds)[0]


def under_way(panel, forecast, threshold=1e4):
    past = climatology(panel)
    return outlook(panel, past, forecast, 1 - past.elapsed, np.array([threshold]))


@pytest.mark.parametrize("week", [1, 20, 52])
def test_a_season_starts_at_the_usual_trough(week):
    assert elapsed_weeks(known_until(week)[0]).tolist() == [week]


def test_once_the_forecast_reaches_the_seasons_end_every_figure_is_exact():
    found = under_way(*known_until(44))
    assert found.total.tolist() == [[TOTAL] * 5]
    assert found.peak.tolist() == [[PEAK - 44] * 5]
    assert found.peak_cases.tolist() == [[2700] * 5]
    highest_four = 2500 + 2600 + 2700 + 2600
    assert [under_way(*known_until(44), one).p_epidemic[0] for one in (highest_four, highest_four + 1)] == [
        1,
        0,
    ]


def test_early_in_a_repeating_season_the_outlook_holds_the_usual_one():
    found = under_way(*known_until(10))
    lowest, low, median, high, highest = found.total[0]
    assert SEASON[:18].sum() < lowest < low < TOTAL < high < highest
    assert median == pytest.approx(TOTAL, rel=0.2)
    assert found.peak[0, 1] <= PEAK - 10 <= found.peak[0, 3]


def test_an_unusual_season_fades_back_towards_the_usual_one():
    medians = [
        weekly_quantiles(climatology(panel), panel.ceiling, forecast[:, 4:])[0, :, MEDIAN]
        for panel, forecast in (known_until(10), known_until(10, factor=4))
    ]
    excess = medians[1] / medians[0]
    assert excess[7] == 4
    assert 4 > excess[8] > 3.5
    assert excess[8] > excess[20] > excess[40] > excess[90]


def test_weekly_quantiles_are_those_of_the_drawn_seasons_and_begin_with_the_forecast():
    panel, forecast = known_until(10)
    forecast = (forecast * np.exp(0.3 * NORMAL_SCORES)).round()
    past = climatology(panel)
    weekly = weekly_quantiles(past, panel.ceiling, forecast[:, 4:])[0]
    drawn = draw_weeks(panel, past, forecast, 104)[0]
    assert np.array_equal(weekly[:8], forecast[0, 4:])
    assert np.allclose(drawn[48:60], paths.draw(forecast, panel.ceiling, panel.period)[0], atol=0.501)
    assert np.abs((drawn[52:, :, None] <= weekly[:, None]).mean(axis=1) - LEVELS).max() < 0.05
    assert np.abs(np.log(weekly[8] / weekly[7])).max() < 0.2  # no step where the forecast ends


def test_the_plan_turns_to_the_next_season_a_month_after_the_usual_peak():
    starts = [planned_start(climatology(known_until(week)[0]))[0] for week in (1, 29, 32, 52)]
    assert starts == [0, -28, 21, 1]


def test_the_next_season_passes_smoothly_into_the_one_under_way():
    totals = []
    for years, week in ((3, 51), (3, 52), (4, 1), (4, 2)):
        panel, forecast = known_until(week, years)
        past = climatology(panel)
        totals.append(outlook(panel, past, forecast, planned_start(past), np.ones(1)).total[0])
    assert np.abs(np.diff(np.log(totals), axis=0)).max() < 0.15


def test_a_warming_pacific_raises_next_season_and_a_burden_of_recent_cases_lowers_it():
    panel, _ = known_until(40)

    def middle(past):
        return outlook(panel, past, None, planned_start(past), np.ones(1)).total[0, 2]

    past = climatology(panel)
    assert middle(replace(past, enso=Enso(START, 0.0, 1.0))) > 1.2 * middle(past)
    assert middle(replace(past, recent_burden=past.recent_burden + 1)) < 0.9 * middle(past)


def test_counts_that_are_still_filling_in_leave_room_above_the_total():
    panel, forecast = known_until(44)
    panel.uncertainty[0, -1] = 0.3
    lowest, *_, highest = under_way(panel, forecast).total[0]
    assert lowest == TOTAL
    assert 1.05 * TOTAL < highest < 1.15 * TOTAL


def test_a_short_gap_is_bridged_and_a_long_one_or_a_short_history_leaves_no_outlook():
    assert np.isnan(under_way(*known_until(44, years=1)).total).all()
    panel, forecast = known_until(44)
    panel.cases[0, -30:-26] = np.nan
    lowest, _, median, _, highest = under_way(panel, forecast).total[0]
    assert lowest < TOTAL < highest
    assert median == pytest.approx(TOTAL, rel=0.005)
    panel.cases[0, -26] = np.nan
    found = under_way(panel, forecast)
    assert np.isnan([found.total, found.peak, found.peak_cases]).all()
    assert np.isnan(found.p_epidemic).all()


def test_a_town_that_never_had_a_case_is_not_promised_none():
    panel = made.panel(np.zeros(300), population=5000)
    weekly = weekly_quantiles(climatology(panel), panel.ceiling)[0, 30].round()
    assert weekly[MEDIAN] == 0 < weekly[-1]


def test_the_outcome_is_the_total_and_peak_of_the_whole_season():
    cases = np.array([np.concatenate([SEASON, 2 * SEASON]), np.arange(104.0)])
    # At column 61, the first place's season is columns 52 to 103, and the second's is 22 to 73.
    found = outcome(cases, np.array([0, 1]), 61, np.array([-9, -39]))
    assert found["total"].tolist() == [2 * TOTAL, 52 * (22 + 73) / 2]
    assert found["peak"].tolist() == [PEAK - 10, 73 - 61]
    assert found["peak_cases"].tolist() == [5400, 73]


def test_a_season_that_is_not_over_or_has_a_gap_has_no_outcome():
    cases = np.ones((2, 60))
    cases[1, 5] = np.nan
    assert np.isnan(list(outcome(cases, np.array([0, 1]), 20, np.array([-11, -20])).values())).all()


def test_admissions_and_beds_follow_from_the_rates():
    rates = Rates(admitted=0.07, stay_days=4)
    assert plan.admissions(np.array([10_000]), rates).tolist() == [700]
    assert plan.peak_beds(np.array([0, 1, 1000]), rates).tolist() == [0, 1, 40]


def test_a_plan_is_set_against_the_last_three_seasons_and_the_largest():
    cases = np.concatenate([np.full(52, weekly) for weekly in (1.0, 9, 2, 3, 4)] + [np.full(40, 5.0)])
    found = [(one.total, one.is_over, one.is_largest) for one in plan.past_seasons(cases, 13)]
    assert found[:2] == [(200, False, False), (208, True, False)]
    assert [is_largest for *_, is_largest in found] == [False, False, False, True]


def test_the_record_shows_when_seasons_outgrew_their_plans():
    def record(growth):
        cases = np.concatenate([SEASON / 100 * growth**year for year in range(8)])[:-12].round()
        panel = made.panel(cases, population=1e6 * growth**4, last=START + (len(cases) - 1) * WEEK)
        return replay_plans(panel, np.arange(1), {}).columns()

    assert record(1) == {"plan_past_seasons": 4, "plan_past_within": 1, "plan_past_above": 0}
    assert record(6)["plan_past_above"] > 0.5
    assert np.isnan(replay_plans(known_until(40, years=2)[0], np.arange(1), {}).columns()["plan_past_within"])


def test_two_seasons_from_one_set_of_draws_are_those_of_separate_draws():
    cases = np.stack([np.tile(np.roll(SEASON, turn), 5) for turn in (0, 13, 30, 45)])
    panel, thresholds = made.panel(cases, population=1e7), np.full(4, 1e4)
    past = climatology(panel)
    starts = [1 - past.elapsed, planned_start(past)]
    assert 0 < (starts[0] == starts[1]).sum() < 4
    for start, together in zip(starts, outlooks(panel, past, None, starts, thresholds), strict=True):
        np.testing.assert_equal(vars(together), vars(outlook(panel, past, None, start, thresholds)))
