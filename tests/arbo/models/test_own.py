import pickle

import numpy as np
import pytest

from arbo.errors import InputError
from arbo.models.catalogue import choose_lineup
from arbo.models.own import OwnModel
from tests.support import made

MODULE = "tests.support.own_models"


def test_an_own_model_cannot_harm_the_panel_and_gives_possible_quantiles():
    panel, model = made.panel([7] * 30), OwnModel(f"{MODULE}:Vandal")
    model.fit(panel)
    forecast = model.predict(panel)
    assert (panel.cases == 7).all()
    assert forecast.min() == 0
    assert (np.diff(forecast) >= 0).all()


@pytest.mark.parametrize("name", ["Vandal", "RepeatsEveryFiveWeeks"])
def test_it_repeats_itself_from_its_state_and_in_another_process(name):
    panel, model, restored = (
        made.panel(np.arange(30)),
        OwnModel(f"{MODULE}:{name}"),
        OwnModel(f"{MODULE}:{name}"),
    )
    model.fit(panel)
    restored.state = model.state
    for copy in (restored, pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(copy.predict(panel), model.predict(panel))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("arima", "no model arima"),
        ("absent:Model", "No module named 'absent'"),
        (f"{MODULE}:Absent", "cannot be created"),
        (f"{MODULE}:Nameless", "no name or predict"),
        (f"{MODULE}:Impostor", "another model"),
        (f"{MODULE}:Formula", "must start with a letter"),
    ],
)
def test_an_unusable_model_is_refused_with_the_cause(given, cause):
    with pytest.raises(InputError, match=cause):
        choose_lineup([given])


def test_extra_models_join_the_built_in_ones_unless_some_only_are_asked_for():
    extra = [f"{MODULE}:Vandal"]
    assert choose_lineup([], extra).names[-3:] == ("lstm", "ensemble", "vandal")
    assert choose_lineup(["sir"], extra).names == ("baseline", "sir", "ensemble")
    assert choose_lineup(extra).first_champion == "vandal"
