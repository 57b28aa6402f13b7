import numpy as np
import pytest

from arbo.data.panel import RECENT, Delays
from arbo.models.learned.nowcast_errors import replay_delays
from arbo.nowcast.ladder import Triangle, factors
from arbo.nowcast.smoother import smooth
from tests.support import made

SHARE = np.array([1.0] * (RECENT - 4) + [0.9, 0.75, 0.5, 0.2])


@pytest.mark.parametrize("rate", [0.3, 3, 30])
def test_few_reports_are_smoothed_and_not_multiplied_up(rate):
    random = np.random.default_rng(0)
    cases = random.poisson(rate, (500, RECENT))
    reported, share = random.binomial(cases, SHARE).astype(float), np.tile(SHARE, (500, 1))
    estimate, deviation = smooth(reported, share, 0.2 * (1 - share), np.zeros_like(share))
    error, multiplied = (
        np.abs(guess - np.log1p(cases))[:, -1] for guess in (estimate, np.log1p(reported / share))
    )
    assert np.mean(error**2) < 0.8 * np.mean(multiplied**2)
    assert (estimate >= np.log1p(reported)).all()
    np.testing.assert_allclose(estimate[:, :-4], np.log1p(cases[:, :-4]), atol=1e-6)
    assert np.mean(error <= 2 * deviation[:, -1]) > 0.85


def test_a_village_borrows_the_delay_of_its_own_state():
    before, after = np.zeros((2, 4, RECENT))
    before[[0, 2]] = after[[0, 2]] = 5000  # two cities; the villages have had no case
    after[0, -1] = 20_000
    found = factors(
        Triangle(before[None], after[None], np.ones(1, int)),
        np.ones((4, RECENT)),
        np.ones(4, bool),
        np.array([0, 0, 1, 1]),
    )
    assert found[:, -1] == pytest.approx([4, 4, 1, 1], rel=0.05)


def test_training_examples_get_errors_only_in_weeks_that_would_have_been_incomplete():
    panel = made.panel(np.random.default_rng(0).poisson(50, (20, 100)))
    delays = Delays(SHARE[None], 0.2 * (1 - SHARE[None]), np.ones((1, RECENT)))
    rows, ends = np.repeat(np.arange(20), 50), np.tile(np.arange(50, 100), 20)
    errors, stated = replay_delays(panel, delays, rows, ends, np.zeros(1000, int), np.random.default_rng(0))
    spread = errors.counts.std(axis=0)
    assert spread[:-4].max() < 1e-3
    assert (np.diff(spread[-5:]) > 0).all()
    assert abs(np.median(errors.counts[:, -1])) < 0.03
    assert spread[-1] == pytest.approx(stated[:, -1].mean(), rel=0.5)
