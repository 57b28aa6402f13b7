import numpy as np
import pytest

from arbo.data.periods import WEEKLY
from arbo.evaluation.champion import champion_of, lags_baseline
from arbo.evaluation.scores import Loss, Scored, wis
from arbo.models.catalogue import Lineup, choose_lineup
from arbo.numerics.quantiles import LEVELS, NORMAL_SCORES
from tests.support import made


def test_wis_is_the_interval_score_of_bracher_et_al():
    quantiles, observed = 50 + 10 * NORMAL_SCORES, 68.0
    total = abs(observed - quantiles[11]) / 2
    for index in range(11):
        alpha, low, high = 2 * LEVELS[index], quantiles[index], quantiles[-1 - index]
        total += alpha / 2 * (high - low + 2 / alpha * (max(low - observed, 0) + max(observed - high, 0)))
    assert wis(quantiles, np.array(observed)) == pytest.approx(total / 11.5)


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
        WEEKLY,
    )


def choose(scores, holder, pinned=None, lineup=None, failed=()):
    losses = {
        name: [
            Loss.of(one.quantiles[one.week == week], one.observed[one.week == week])
            for week in np.unique(one.week)
        ]
        for name, one in scores.items()
    }
    return champion_of(losses, holder, pinned, lineup or Lineup(), 0.1, failed)


@pytest.mark.parametrize(
    ("challenger", "weeks", "winner"),
    [((0.2,), 20, "lstm"), ((0.38,), 20, "ensemble"), ((0.2, 0.05), 20, "ensemble"), ((0.2,), 5, "ensemble")],
    ids=["clearly better", "within the margin", "overconfident", "too few weeks"],
)
def test_a_challenger_needs_a_margin_coverage_and_evidence(challenger, weeks, winner):
    decision = choose(
        {"ensemble": scored(0.4, weeks=weeks), "lstm": scored(*challenger, weeks=weeks)}, "ensemble"
    )
    assert decision.model == winner
    assert "weeks" in decision.reason


def test_a_failed_holder_gives_way_and_a_poor_champion_is_noticed():
    assert choose({}, "lstm", failed=("lstm",)).model == "ensemble"
    assert lags_baseline({"champion": scored(0.6), "baseline": scored(0.3)}) == pytest.approx(2, rel=0.01)
    assert lags_baseline({"champion": scored(0.3), "baseline": scored(0.6)}) is None


def test_a_pin_comes_before_a_sole_choice_and_that_before_the_scores():
    scores, only_lstm = {"ensemble": scored(0.2), "lstm": scored(0.4)}, choose_lineup(["lstm"])
    assert choose(scores, "ensemble", lineup=only_lstm).model == "lstm"
    assert choose(scores, "ensemble", "baseline", only_lstm).model == "baseline"
    assert choose(scores, "ensemble", lineup=only_lstm, failed=["lstm"]).model == "ensemble"
