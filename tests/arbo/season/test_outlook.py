from datetime import date

import numpy as np
import pytest

from arbo.data.seasons import elapsed_weeks
from arbo.data.weeks import WEEK
from arbo.models.paths import DRAWS
from arbo.season.outlook import OUTLOOK_LEVELS, outcome, outlook
from tests.support import made

# A season that rises evenly from 100 cases in its first week to 2,700 in its 27th, and falls back.
SEASON = 2700.0 - 100 * np.abs(np.arange(52) - 26)
TOTAL = 100 * (27 * 28 // 2 + 26 * 27 // 2 - 1)  # 72,800
PEAK = 27
# The five years from 2015 to 2019 have 52 weeks each, so the season keeps to the calendar.
START = date(2015, 1, 4)
MEDIAN = OUTLOOK_LEVELS.index(0.5)


def known_until(week, years=4, factor=1):
    """Some equal seasons and `week` weeks of one `factor` times their size, with a flawless forecast."""
    cases = np.concatenate([np.tile(SEASON, years), factor * SEASON, SEASON])
    end = 52 * years + week
    panel = made.panel(cases[:end], population=1e7, last=START + (end - 1) * WEEK)
    return panel, np.repeat(cases[None, end - 4 : end + 8, None], DRAWS, axis=2)


@pytest.mark.parametrize("week", [1, 20, 52])
def test_a_season_starts_at_the_usual_trough(week):
    assert elapsed_weeks(known_until(week)[0]).tolist() == [week]


def test_once_the_forecast_reaches_the_seasons_end_total_and_peak_are_exact():
    found = outlook(*known_until(44))
    assert found.total.tolist() == [[TOTAL] * 5]
    assert found.peak.tolist() == [[PEAK - 44] * 5]


def test_early_in_a_repeating_season_the_outlook_centres_on_the_usual_one():
    found = outlook(*known_until(10))
    lowest, low, median, high, highest = found.total[0]
    assert SEASON[:18].sum() < lowest < low < TOTAL < high < highest
    assert median == pytest.approx(TOTAL, rel=0.05)
    assert found.peak[0, MEDIAN] == pytest.approx(PEAK - 10, abs=1)


def test_an_unusual_season_fades_back_towards_the_usual_one():
    # Four times the usual until the forecast ends in week 38; then the excess, in logs, loses 3% a week.
    fading = 4 ** (0.97 ** np.arange(1, 15))
    expected = 4 * SEASON[:38].sum() + fading @ SEASON[38:]
    assert outlook(*known_until(30, factor=4)).total[0, MEDIAN] == pytest.approx(expected, rel=0.01)


def test_a_short_history_or_a_season_with_many_gaps_has_no_outlook():
    assert np.isnan(outlook(*known_until(44, years=1)).total).all()
    panel, paths = known_until(44)
    panel.cases[0, -44:-40] = np.nan
    assert outlook(panel, paths).total[0, MEDIAN] == TOTAL - (100 + 200 + 300 + 400)
    panel.cases[0, -40] = np.nan
    found = outlook(panel, paths)
    assert np.isnan([found.total, found.peak]).all()


def test_the_outcome_is_the_total_and_peak_of_the_whole_season():
    cases = np.array([np.concatenate([SEASON, 2 * SEASON]), np.arange(104.0)])
    # At column 61, the first place's season is columns 52 to 103, and the second's is 22 to 73.
    total, peak = outcome(cases, np.array([0, 1]), 61, np.array([10, 40]))
    assert total.tolist() == [2 * TOTAL, 52 * (22 + 73) / 2]
    assert peak.tolist() == [PEAK - 10, 73 - 61]


def test_a_season_that_is_not_over_or_has_a_gap_has_no_outcome():
    cases = np.ones((2, 60))
    cases[1, 5] = np.nan
    assert np.isnan(outcome(cases, np.array([0, 1]), 20, np.array([12, 21]))).all()
