from datetime import date

import numpy as np
import pandas as pd
import pytest

from arbo.alerts import rules
from arbo.backtest import Plan, reference_weeks, replay
from arbo.data import simulate
from arbo.data.weeks import WEEK
from arbo.evaluation.champion import choose, lags_baseline
from arbo.evaluation.scores import Scored, wis
from arbo.indicators.situation import Situation
from arbo.models.catalogue import Lineup
from arbo.numerics.quantiles import LEVELS, NORMAL_SCORES
from arbo.settings import Settings
from tests.support import made


def test_wis_is_the_interval_score_of_bracher_et_al():
    quantiles, observed = 50 + 10 * NORMAL_SCORES, 68.0
    total = abs(observed - quantiles[11]) / 2
    for index in range(11):
        alpha, low, high = 2 * LEVELS[index], quantiles[index], quantiles[-1 - index]
        total += alpha / 2 * (high - low + 2 / alpha * (max(low - observed, 0) + max(observed - high, 0)))
    assert wis(quantiles, np.array(observed)) == pytest.approx(total / 11.5)


def test_reference_weeks_run_from_the_week_holding_each_date():
    assert list(reference_weeks(date(2024, 1, 10), date(2024, 2, 4), 2)) == [
        date(2024, 1, 7),
        date(2024, 1, 21),
        date(2024, 2, 4),
    ]


@pytest.mark.slow
def test_no_step_sees_a_later_version_or_week():
    week = simulate.DAY - 6 * WEEK
    table, day = simulate.region(4, 3), pd.Timestamp(week + WEEK)
    later = (table["as_of"] > day) | (table["week_start"] >= day)
    poisoned = table.copy()
    poisoned.loc[later, ["cases", "population", "temp_mean"]] = [9999, 77777, 45.0]

    def replayed(observations):
        *_, last = replay(made.history(observations), Settings(), Plan((week - 2 * WEEK, week), Lineup()))
        quantiles = {name: forecast.quantiles for name, forecast in last.candidates.forecasts.items()}
        situation = Situation(last.now, quantiles["ensemble"], Settings())
        return quantiles | {
            "outlook": situation.outlook.total,
            "alerts": rules.evaluate(situation).to_csv(),
        }

    without = replayed(table[~later])
    np.testing.assert_equal(replayed(poisoned), without)
    # The comparison can fail: the same change to what was known does show.
    poisoned.loc[poisoned["as_of"] == day, "cases"] += 50
    assert not np.array_equal(replayed(poisoned)["ensemble"], without["ensemble"])


def scored(error, spread=None, weeks=20):
    random, count = np.random.default_rng(0), weeks * 30
    medians = 5 + error * random.standard_normal(count)
    quantiles = np.expm1(medians[:, None] + (spread or error) * NORMAL_SCORES)
    return Scored(
        np.zeros(count),
        np.repeat(made.weeks(weeks), 30),
        np.ones(count),
        quantiles,
        np.full(count, np.expm1(5)),
        quantiles,
    )


@pytest.mark.parametrize(
    ("challenger", "weeks", "winner"),
    [((0.2,), 20, "lstm"), ((0.38,), 20, "ensemble"), ((0.2, 0.05), 20, "ensemble"), ((0.2,), 5, "ensemble")],
    ids=["clearly better", "within the margin", "overconfident", "too few weeks"],
)
def test_a_challenger_needs_a_margin_coverage_and_evidence(challenger, weeks, winner):
    decision = choose(
        {"ensemble": scored(0.4, weeks=weeks), "lstm": scored(*challenger, weeks=weeks)}, "ensemble", 0.1
    )
    assert decision.model == winner
    assert "weeks" in decision.reason


def test_a_failed_holder_gives_way_and_a_poor_champion_is_noticed():
    assert choose({}, "lstm", 0.1, failed=("lstm",)).model == "ensemble"
    assert lags_baseline({"champion": scored(0.6), "baseline": scored(0.3)}) == pytest.approx(2, rel=0.01)
    assert lags_baseline({"champion": scored(0.3), "baseline": scored(0.6)}) is None
