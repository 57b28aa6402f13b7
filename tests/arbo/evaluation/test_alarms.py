import numpy as np
import pandas as pd
import pytest

from arbo.alerts.trade import trade
from arbo.evaluation.alarms import Alarms
from arbo.evaluation.warnings import how_often_right, probability_scores
from arbo.settings import Alerts
from tests.support import made

WEEKS, START = 72, 40


def alarms_with(chances):
    """Three towns are epidemic from week START, for four weeks, and a fourth never is."""
    cases = np.zeros((4, WEEKS))
    cases[:3, START] = 300
    truth = made.panel(cases)
    said = pd.DataFrame({
        "location": np.repeat(truth.locations, WEEKS), "week": np.tile(truth.weeks, 4),
        "threshold": 300, "p_epidemic": chances.ravel(), "under_way": False, "is_silent": False,
    })  # fmt: skip
    return Alarms(truth, said[said["week"].between(truth.weeks[12], truth.weeks[63])])


def test_alarms_are_scored_by_the_outbreaks_that_they_warned_of():
    on = np.zeros((4, WEEKS))
    on[0, START - 2] = on[1, START - 1] = 1  # just early enough, and too late; the third is missed
    on[3, 20:23] = 1
    alarms = alarms_with(on)
    expected = {
        "outbreaks": 3,
        "warned_early": 1 / 3,
        "noticed": 2 / 3,
        "alarms_right": 2 / 3,
        "needless": 3 / 4,
    }
    assert alarms.scores(alarms.said["p_epidemic"] == 1) == pytest.approx(expected)


def test_a_lower_probability_buys_earlier_warnings_with_needless_ones():
    chances = np.zeros((4, WEEKS))
    chances[:3, START - 3] = 0.9, 0.55, 0.25
    chances[3, 20] = 0.35
    table = trade(alarms_with(chances), Alerts(outbreak={"probability": 0.45})).set_index("probability")
    assert table.index[table["in_use"]].tolist() == [0.45]
    assert table.loc[[0.2, 0.3, 0.45, 0.8], "warned_early"].tolist() == pytest.approx(
        [1, 2 / 3, 2 / 3, 1 / 3]
    )
    # The one wrong alarm is held for two weeks, among four town-years.
    assert table.loc[[0.3, 0.45], "needless"].tolist() == pytest.approx([2 / 4, 0])


def test_probabilities_are_scored_only_before_an_epidemic():
    judged = pd.DataFrame({
        "p_epidemic": [0.8, 0.2, 0.6, 0, 0], "followed": [True, True, False, False, True],
        "is_epidemic": [False] * 4 + [True],
    })  # fmt: skip
    brier = (0.04 + 0.64 + 0.36) / 4
    assert probability_scores(judged, 0.5) == pytest.approx(
        {
            "brier": brier,
            "brier_skill": 1 - brier / 0.25,
            "sensitivity": 0.5,
            "share_right": 0.5,
            "targets": 4,
        }
    )


def test_a_record_is_quoted_only_from_twenty_weeks():
    judged = pd.DataFrame({
        "p_epidemic": 0.5, "threshold": 300, "is_epidemic": False, "followed": np.arange(20) < 5,
        "outbreak:likely": 1, "surge:likely": np.arange(20) < 9,
    })  # fmt: skip
    record = how_often_right(judged)
    np.testing.assert_equal(record.to_numpy(), [[20, 0.25], [9, np.nan]])
