"""A stored model gives the same forecast from the same corrected panel, whatever the nowcast has become.

The fixture was written by the release that stored format 1. It holds a simulated panel after the nowcast,
each member's state, and its forecasts. To keep it small, the LSTM is two briefly trained copies whose
weights were rounded to half precision before they forecast.
"""

from datetime import date
from pathlib import Path

import numpy as np
import pytest

from arbo.data.panel import Panel
from arbo.errors import InputError
from arbo.models.catalogue import MEMBERS
from arbo.models.learned import autoregression_inputs, lstm_inputs
from arbo.models.learned.inputs import Inputs
from arbo.models.upgrade import upgrade_from_format_1

with np.load(Path(__file__).parents[2] / "fixtures" / "model-format-1.npz") as archive:
    STORED = dict(archive)
TABLES = [
    ("lstm", "SEQUENCE", lstm_inputs.SEQUENCE, "sequence_inputs"),
    ("lstm", "FEATURES", lstm_inputs.FEATURES, "feature_inputs"),
    ("autoregression", "CENTRE", autoregression_inputs.CENTRE, "centre_inputs"),
    ("autoregression", "SCALE", autoregression_inputs.SCALE, "scale_inputs"),
]
each_table = pytest.mark.parametrize(
    ("name", "attribute", "table", "key"), TABLES, ids=[row[3] for row in TABLES]
)


def under(prefix):
    return {key.removeprefix(prefix): values for key, values in STORED.items() if key.startswith(prefix)}


def stored_model(name):
    model = MEMBERS[name]()
    model.state = upgrade_from_format_1(name, under(f"state.{name}."))
    return model


def assert_same(forecast, expected):
    assert np.isfinite(expected).any()
    np.testing.assert_allclose(np.log1p(forecast), np.log1p(expected), atol=1e-4)


@pytest.fixture(scope="module")
def panel():
    return Panel("dengue", **under("panel."))


@pytest.mark.parametrize("name", ["baseline", "erg", "sir", "autoregression", "lstm"])
def test_a_format_1_model_repeats_its_forecast(name, panel):
    assert panel.is_provisional
    assert_same(stored_model(name).predict(panel), STORED[f"forecast.{name}"])


@pytest.mark.parametrize("week", ["2024-03-17", "2024-12-08"], ids=["before Easter", "before Christmas"])
@pytest.mark.parametrize("name", ["autoregression", "lstm"])
def test_a_format_1_model_repeats_its_forecast_near_a_holiday(name, week, panel):
    forecast = stored_model(name).predict(panel.until(date.fromisoformat(week)))
    assert_same(forecast, STORED[f"forecast.{name}.{week}"])


@pytest.mark.slow
@each_table
def test_other_default_inputs_change_a_new_model_but_not_a_stored_one(
    name, attribute, table, key, panel, monkeypatch
):
    names = list(table.formulas)
    formulas = {"added": table.formulas[names[2]]} | {one: table.formulas[one] for one in reversed(names)}
    monkeypatch.setattr(f"arbo.models.{name}.{attribute}", Inputs(formulas, retired=(names[1],)))
    assert_same(stored_model(name).predict(panel), STORED[f"forecast.{name}"])

    new, short = MEMBERS[name](), panel.select(np.arange(1)).until(panel.weeks[80].item())
    new.fit(short)
    left_out = lstm_inputs.FOR_LONG_HISTORIES if key == "feature_inputs" else ()
    expected = ["added", *reversed(names[2:]), names[0]]
    assert list(new.state[key]) == [one for one in expected if one not in left_out]
    assert np.isfinite(new.predict(short)).all()


@each_table
def test_an_unknown_stored_input_is_named_in_the_error(name, attribute, table, key, panel):
    model = stored_model(name)
    model.state[key] = np.array(["moon_phase", *model.state[key][1:]])
    with pytest.raises(InputError, match="lacks: moon_phase"):
        model.predict(panel)


def test_a_member_that_was_never_fitted_stays_empty():
    assert upgrade_from_format_1("lstm", {}) == {}
