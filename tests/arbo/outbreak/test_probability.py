import numpy as np
import pytest
from scipy.special import expit, logit

from arbo.data.periods import WEEKLY
from arbo.numerics.quantiles import HORIZONS
from arbo.outbreak.classifier import LearnedOdds, OutbreakClassifier
from arbo.outbreak.events import any_within, epidemic_weeks, outbreak_starts
from arbo.outbreak.probability import epidemic_probability
from arbo.outbreak.threshold import epidemic_threshold
from arbo.settings import OutbreakRule
from tests.support import made

RULE = OutbreakRule(incidence=300)


def predict(classifier, cases):
    panel = made.panel(cases)
    return classifier.predict(panel, epidemic_threshold(panel, RULE).cases)


def towns(seed, places=60, weeks=260):
    """A few cases a week, and now and then a wave that takes ten weeks to build."""
    random = np.random.default_rng(seed)
    peaks = random.uniform(0, weeks, (places, 3, 1))
    waves = 250 * np.exp(-np.abs(np.arange(weeks) - peaks) / 3).sum(axis=1)
    return random.poisson(2 + waves).astype(float)


def test_an_outbreak_starts_with_the_first_epidemic_week_after_13_without():
    cases = np.zeros((1, 80))
    cases[0, [20, 30, 60]] = 300
    assert np.flatnonzero(epidemic_weeks(cases, np.array(300), WEEKLY) == 1)[:5].tolist() == [
        20,
        21,
        22,
        23,
        30,
    ]
    assert np.flatnonzero(outbreak_starts(cases, np.array(300), WEEKLY)).tolist() == [20, 60]
    cases[0, 50] = np.nan
    assert np.flatnonzero(outbreak_starts(cases, np.array(300), WEEKLY)).tolist() == [20]


@pytest.mark.slow
def test_the_classifier_foresees_epidemics_in_other_towns():
    classifier, cases = OutbreakClassifier(), towns(1, places=200)
    classifier.fit(made.panel(towns(0)), RULE)
    epidemic = epidemic_weeks(cases, np.array(300), WEEKLY)
    chances, followed = [], []
    for end in range(150, 250, 10):
        before = epidemic[:, end] == 0
        chances.append(expit(predict(classifier, cases[:, : end + 1]).log_odds)[before])
        followed.append(any_within(epidemic, 1, 8)[before, end])
    chances, followed = np.concatenate(chances), np.concatenate(followed)
    assert 1 - np.mean((chances - followed) ** 2) / followed.var() > 0.6
    assert chances.mean() == pytest.approx(followed.mean(), abs=0.02)
    assert classifier.weight > 0.6


@pytest.mark.slow
@pytest.mark.parametrize("cases", [[5] * 300, [5] * 20 + [200] * 10], ids=["no outbreak", "a short history"])
def test_with_nothing_to_learn_from_the_classifier_has_no_say(cases):
    classifier = OutbreakClassifier()
    classifier.fit(made.panel(cases), RULE)
    assert predict(classifier, cases).weight == 0


def test_paths_and_classifier_are_weighed_on_the_log_odds_scale():
    paths = np.zeros((4, len(HORIZONS), 399))
    paths[:, -1, :100] = 300  # in the eighth week
    paths[:, 0, 100:] = 300  # too long ago to end four weeks that lie ahead
    paths[3, 5] = np.nan
    alone, settled = 100.5 / 400, np.zeros(4, bool)
    learned = LearnedOdds(np.array([2, np.nan, -2, 2]), 0.75)
    expected = [expit(0.75 * 2 + 0.25 * logit(alone)), alone, expit(0.75 * -2 + 0.25 * logit(alone)), np.nan]
    np.testing.assert_allclose(
        epidemic_probability(paths, np.full(4, 300), learned, settled, WEEKLY), expected
    )
    np.testing.assert_allclose(
        epidemic_probability(paths, np.full(4, 300), None, settled, WEEKLY), [alone] * 3 + [np.nan]
    )
    late = epidemic_probability(paths, np.full(4, 300), learned, np.array([True, False] * 2), WEEKLY)
    assert 0.5 < late[0] < expected[0]
    assert late[1] == pytest.approx(alone)
