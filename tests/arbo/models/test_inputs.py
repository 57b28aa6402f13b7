import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch

from arbo.data.panel import RECENT
from arbo.models.curves import Erg, Sir
from arbo.models.learned import network
from arbo.models.learned.autoregression_inputs import CENTRE, SCALE
from arbo.models.learned.examples import Examples
from arbo.models.learned.lstm_inputs import FEATURES, SEQUENCE
from arbo.models.learned.sampling import for_prediction
from arbo.numerics.arrays import trailing_max, trailing_mean
from arbo.numerics.quantiles import LEVELS
from arbo.numerics.seasonality import usual
from tests.support import made


def seasonal_panel(weeks):
    """Simulated, with gaps."""
    random = np.random.default_rng(0)
    season = np.sin(np.arange(weeks) / 52.18 * 2 * np.pi + random.uniform(0, 4, (9, 1)))
    cases = random.poisson(np.exp(3 + 2 * season)).astype(float)
    cases[random.random(cases.shape) < 0.05] = np.nan
    return replace(made.panel(cases), temperature=25 + 3 * season + random.normal(size=cases.shape))


@pytest.mark.parametrize("weeks", [1, 10, 17, 60, 330])
@pytest.mark.parametrize("table", [SEQUENCE, FEATURES, CENTRE, SCALE])
def test_inputs_for_a_forecast_equal_those_computed_over_the_whole_history(table, weeks):
    panel = seasonal_panel(weeks)
    present = for_prediction(panel)
    # One more example, in the first week, makes every table start there.
    whole = Examples(panel, np.append(present.rows, 0), np.append(present.ends, 0), np.zeros((10, RECENT)))
    short, long = (table.build(table.defaults(), examples) for examples in (present, whole))
    assert short.shape[-1] == len(table.defaults())
    assert np.isfinite(short).all()
    np.testing.assert_allclose(short, long[:, :-1] if table is CENTRE else long[:-1], atol=1e-9)


def test_inputs_hold_what_their_names_say():
    examples = for_prediction(made.panel(np.expm1(0.1 * np.arange(60)), population=200_000))
    expected = {
        "latest_count": 5.9,
        "change_last_6w": 0.6,
        "above_mean_of_4w": 0.15,
        "log_population": np.log(2),
        "usual_change_next_4w": 0.4,
        "above_usual": 5.2,
        "record_high_less_latest": -0.1,
    }
    np.testing.assert_allclose(FEATURES.build(expected, examples)[0], list(expected.values()))


@pytest.mark.parametrize("first", [0, 30, 120])
def test_the_usual_from_a_week_on_is_that_part_of_the_whole(first):
    cases = seasonal_panel(130).cases
    np.testing.assert_array_equal(usual(cases, 8, first), usual(cases, ahead=8)[:, first:])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("width", [1, 3, 13, 100])
@pytest.mark.parametrize(("trailing", "plain"), [(trailing_max, np.nanmax), (trailing_mean, np.nanmean)])
def test_trailing_statistics_match_a_plain_loop(trailing, plain, width):
    with_gaps = seasonal_panel(40).cases
    for values in (with_gaps, np.nan_to_num(with_gaps)):
        expected = [plain(values[:, max(end - width, 0) : end], axis=1) for end in range(1, 41)]
        np.testing.assert_allclose(trailing(values, width), np.transpose(expected))


def test_the_gradient_is_that_of_the_pinball_loss():
    torch.manual_seed(0)
    weights = network.initial_weights(channels=2, features=3, random=torch.default_generator)
    learned = [values.requires_grad_() for values in weights.values()]
    batch = network.Batch(
        torch.randn(20, RECENT, 2), torch.randn(20, 3), torch.rand(20), torch.randn(20, 8), torch.rand(20, 8)
    )
    batch.target.clamp_(min=-batch.latest[:, None])  # no count is below zero
    quantiles = network.forward(weights, batch.sequence, batch.features) @ network.SHAPES
    latest, levels = batch.latest[:, None, None], torch.tensor(LEVELS, dtype=torch.float32)
    change = torch.nn.functional.leaky_relu(quantiles + latest, 0.05) - latest
    error = batch.target[..., None] - change
    loss = (torch.maximum(levels * error, (levels - 1) * error).mean(-1) * batch.weight).mean()
    expected = torch.autograd.grad(loss, learned)
    network.backpropagate(weights, batch)
    torch.testing.assert_close([values.grad for values in learned], expected, atol=1e-8, rtol=1e-4)


@pytest.mark.parametrize(("model", "module"), [(Erg, "erg.curve"), (Sir, "sir.compartments")])
def test_a_curve_does_not_depend_on_the_other_waves_in_its_block(model, module, monkeypatch):
    panel, fitted = seasonal_panel(70), model()
    fitted.fit(panel)
    together = fitted.predict(panel)
    monkeypatch.setattr(f"arbo.papers.{module}._WAVES_AT_ONCE", 2)
    assert np.isfinite(together).any()
    np.testing.assert_allclose(fitted.predict(panel), together, rtol=1e-9)


def test_describing_an_lstm_loads_neither_pytorch_nor_scipy():
    program = """
import sys
from arbo.models.lstm import Lstm
model = Lstm()
model.state = {"copies": 2, "steps": 40, "examples": 99}
print(model.parameters()["copies"], sorted({"torch", "pytorch_lightning", "scipy"} & set(sys.modules)))
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert result.stdout == "2 []\n"
