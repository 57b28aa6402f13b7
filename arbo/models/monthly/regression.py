"""The monthly linear model, pooled over places. Its few coefficients make it safe on little data."""

import numpy as np

from arbo.data.panel import Panel
from arbo.data.periods import MONTHLY
from arbo.models.base import Parameters, State
from arbo.models.monthly.inputs import MonthlyExamples, for_prediction, for_training
from arbo.models.regression import Regression
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZON, to_cases

_CENTRE = [
    "constant", "level", "usual_change", "smooth_change", "shared_change", "recent_years", "anomaly",
    "anomaly_before", "anomaly_of_quarter", "anomaly_of_year", "change_1", "change_2", "above_year",
    "shared_anomaly", "shared_anomaly_change", "temperature", "temperature_of_quarter", "rain",
    "rain_of_quarter", "usual_warming", "usual_wetting",
]  # fmt: skip
_SCALE = ["constant", "spread", "level", "quietness", "usual_quietness", "no_season"]
# The penalties and priors are judgements.
_REGRESSION = Regression(
    penalty=10.0,
    scale_penalty=5.0,
    prior_scale=0.6,
    prior_growth=0.25,
    least_scale=0.15,
    prior_width=1.7,
    prior_examples=np.full(MONTHLY.horizon, 100),
)
_LOW_COUNT_DAMPING = 0.7
_GAP_WIDENING = 2.0  # intervals are this many times wider for a place that has not reported for half a year


class MonthlyRegression:
    """A `Regression` on the monthly inputs."""

    def __init__(self) -> None:
        self.state: State = {}

    def fit(self, panel: Panel) -> None:
        examples = for_training(panel)
        names = {"centre_inputs": np.array(_CENTRE), "scale_inputs": np.array(_SCALE)}
        self.state = names | _REGRESSION.fit(
            *_inputs(names, examples),
            intercept=_SCALE.index("constant"),
            changes=examples.change.T,
            importance=examples.importance,
            groups={"shape": np.ones(len(examples.latest), bool)},
        )

    def predict(self, panel: Panel, horizon: int = HORIZON) -> Array:
        examples = for_prediction(panel)
        changes, sizes = _REGRESSION.predict(self.state, *_inputs(self.state, examples))
        sizes *= _GAP_WIDENING ** examples.inputs["gap"][..., None]
        logged = examples.latest[:, None, None] + changes + sizes * self.state["shape"]
        return to_cases(logged, panel.ceiling)[:, :horizon]

    def parameters(self) -> Parameters:
        return _REGRESSION.parameters(self.state)


def _inputs(names: State, examples: MonthlyExamples) -> tuple[Array, Array]:
    """The inputs of the centre and of the scale, each [horizons, examples, inputs]."""
    # Where there are no cases and usually none, no input says much.
    damping = 1 - _LOW_COUNT_DAMPING * examples.inputs["quietness"] * examples.inputs["usual_quietness"]
    centre = examples.matrix(names["centre_inputs"]) * damping[..., None]
    return centre.swapaxes(0, 1), examples.matrix(names["scale_inputs"]).swapaxes(0, 1)
