import numpy as np
import pytest

from arbo.data.periods import WEEKLY
from arbo.outbreak import mem
from arbo.outbreak.threshold import epidemic_threshold
from arbo.settings import OutbreakRule
from tests.support import made


def season(before):
    """A flat start at `before`, eight epidemic weeks, and a quiet end."""
    return [before] * 20 + [500] * 8 + [0] * 24


def test_the_epidemic_period_starts_where_most_cases_do():
    assert mem.epidemic_start(np.array([season(5), np.roll(season(5), 7)], float), WEEKLY).tolist() == [
        20,
        27,
    ]


def test_the_weekly_threshold_is_the_upper_limit_of_the_highest_weeks_before_it():
    values = np.repeat([4, 6, 8], 10)
    expected = values.mean() + 1.645 * values.std(ddof=1)
    seasons = np.array([[season(4), season(6), season(8)]], float)
    assert mem.weekly_threshold(seasons, WEEKLY)[0] == pytest.approx(expected, abs=0.01)
    assert np.isnan(mem.weekly_threshold(seasons[:, :2], WEEKLY)[0])


@pytest.mark.parametrize(
    ("cases", "population", "rule", "basis", "expected"),
    [
        (season(10) * 6, 100_000, {}, "seasons", 40),
        (season(10) * 6, 100_000, {"incidence": 300}, "fixed", 300),
        (season(10) * 6, 100_000, {"lowest": 100}, "seasons", 100),
        (season(10) * 6, 100_000, {"highest": 30}, "seasons", 30),
        (season(10), 100_000, {}, "fallback", 300),
        (season(10), 1_000, {}, "fallback", 20),
        ([10] * 60, np.nan, {"incidence": 300}, "usual", 160),
    ],
)
def test_a_place_has_its_own_threshold_or_a_plain_one(cases, population, rule, basis, expected):
    threshold = epidemic_threshold(made.panel(cases, population), OutbreakRule(**rule))
    assert (threshold.basis[0], threshold.cases[0]) == (basis, pytest.approx(expected))
