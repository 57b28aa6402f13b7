from dataclasses import replace

import numpy as np
import pytest

from arbo.data import simulate
from arbo.engine.fitting import fit_and_predict
from arbo.engine.setup import Setup
from arbo.models.blending import PastErrors, learn_weights, learn_width_factors, prior_weights
from arbo.models.catalogue import MEMBERS, Lineup
from arbo.models.ensemble import Ensemble
from arbo.nowcast.correction import Nowcast
from arbo.numerics.quantiles import MEDIAN, NORMAL_SCORES, interval
from arbo.settings import Settings
from tests.support import made

BY_WEEK = Lineup().members


@pytest.fixture(scope="module")
def panel():
    return made.history(simulate.region(5, 4)).as_of(simulate.DAY).panel.until(simulate.DAY.replace(month=1))


def fitted_ensemble(panel):
    fitted = fit_and_predict(Nowcast.of_settled(panel), Setup(Settings(), Lineup())).models
    assert not any(failure.is_fault for failure in fitted.failures.values())
    model = Ensemble({name: fitted.forecasters.get(name) for name in BY_WEEK})
    model.fit(panel)
    return model


@pytest.fixture(scope="module")
def ensemble(panel):
    return fitted_ensemble(panel)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*BY_WEEK, "ensemble"])
def test_a_model_gives_ordered_quantiles_and_is_all_in_its_state(name, ensemble, panel):
    model = ensemble.members.get(name, ensemble)
    forecast = model.predict(panel)
    assert forecast.shape == (5, 8, 23)
    assert (forecast >= 0).all()
    assert (np.diff(forecast) >= 0).all()
    restored = MEMBERS.get(name, Ensemble)()
    restored.state = model.state
    np.testing.assert_array_equal(restored.predict(panel), forecast)


@pytest.mark.slow
@pytest.mark.parametrize("name", BY_WEEK)
def test_an_uncertain_present_widens_the_forecast(name, ensemble, panel):
    uncertain = replace(panel, uncertainty=panel.uncertainty + np.linspace(0, 0.6, 16))
    sharp, vague = (
        np.ptp(np.log1p(interval(ensemble.members[name].predict(one)[:, 0], 0.95)), axis=0)
        for one in (panel, uncertain)
    )
    assert vague.mean() > sharp.mean()


@pytest.mark.slow
@pytest.mark.parametrize(
    "cases",
    [
        [5],
        [0] * 120,
        [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8],
        list(np.round(2 * 1.6 ** np.arange(14))),
        [7] * 30 + [np.nan] * 20 + [7] * 3,
    ],
    ids=["one week", "zeros", "three months", "explosive", "gap"],
)
@pytest.mark.parametrize("population", [50_000, np.nan])
def test_poor_data_still_get_a_possible_forecast(cases, population):
    panel = made.panel(cases, population)
    forecast = fitted_ensemble(panel).predict(panel)
    assert np.isfinite(forecast).all()
    assert forecast.max() <= min(50 * np.nanmax(cases) + 501, np.nan_to_num(population, nan=np.inf))


@pytest.mark.slow
def test_learned_models_beat_the_baseline_on_a_seasonal_panel():
    random = np.random.default_rng(0)
    cases = random.poisson(
        np.exp(5 + 2 * np.sin(np.arange(330) / 52.18 * 2 * np.pi + random.normal(0, 0.2, (8, 1))))
    )
    panel, errors = made.panel(cases, 1e6), {}
    for name in ("baseline", "autoregression", "lstm"):
        model = MEMBERS[name]()
        model.fit(panel.until(panel.weeks[260].item()))
        medians = [
            model.predict(panel.until(panel.weeks[end].item()))[:, 3, MEDIAN] for end in range(265, 320, 5)
        ]
        errors[name] = np.abs(np.log1p(medians) - np.log1p(cases[:, 269:324:5].T)).mean()
    assert max(errors["lstm"], errors["autoregression"]) < errors["baseline"] / 2


def test_weights_and_widths_follow_past_errors():
    outcomes = 5 + 0.6 * np.random.default_rng(0).standard_normal((600, 8))
    narrow = np.broadcast_to(5 + 0.3 * NORMAL_SCORES, (600, 8, 23))
    errors = PastErrors(np.stack([narrow, narrow + 2]), outcomes, np.ones(600), evidence=1e5)
    assert learn_weights(errors, np.array([0.5, 0.5]))[0] > 0.9
    np.testing.assert_allclose(learn_width_factors(errors, np.array([1.0, 0.0])), 2, rtol=0.2)


def test_a_lone_short_series_hardly_relies_on_the_network():
    names = list(BY_WEEK)
    alone, many = (
        prior_weights(names, made.panel(np.ones(shape)))[names.index("lstm")]
        for shape in ((1, 200), (30, 600))
    )
    assert alone < 0.15 < 0.6 < many
