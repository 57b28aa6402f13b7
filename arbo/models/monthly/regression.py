"""A linear model pooled over places. Its few coefficients make it the safe choice on little data."""

import numpy as np

from arbo.data.panel import Panel
from arbo.models.base import Parameters, State
from arbo.models.monthly.inputs import Examples, for_forecast, for_training
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZON, LEVELS, MEDIAN, NORMAL_SCORES, to_cases
from arbo.numerics.regression import median_regression

_CENTRE = [
    "constant", "level", "usual_change", "smooth_change", "shared_change", "recent_years", "anomaly",
    "anomaly_before", "anomaly_of_quarter", "anomaly_of_year", "change_1", "change_2", "above_year",
    "shared_anomaly", "shared_anomaly_change", "temperature", "temperature_of_quarter", "rain",
    "rain_of_quarter", "usual_warming", "usual_wetting",
]  # fmt: skip
_SCALE = ["constant", "spread", "level", "quietness", "usual_quietness", "no_season"]
_PENALTY, _SCALE_PENALTY = 10.0, 5.0
_LOW_COUNT_DAMPING = 0.7
# The mean absolute error in ln(1 + cases): what is assumed one month ahead, and the least ever forecast.
_PRIOR_SCALE, _LEAST_SCALE = 0.6, 0.15
_PRIOR_GROWTH = 0.25  # the power of the horizon by which that assumed error grows
# Errors on the training data flatter a short series, so their quantiles are drawn towards a wide normal's.
_PRIOR_SHAPE, _PRIOR_EXAMPLES = 1.7 * NORMAL_SCORES, 100
_GAP_WIDENING = 2.0  # of a place that has been silent for half a year


class MonthlyRegression:
    """For each horizon, a median regression for the change, and a second one for the size of its error."""

    def __init__(self) -> None:
        self.state: State = {}

    def fit(self, panel: Panel) -> None:
        examples, names = (
            for_training(panel),
            {"centre_inputs": np.array(_CENTRE), "scale_inputs": np.array(_SCALE)},
        )
        centre_inputs, scale_inputs = _inputs(examples, names)
        centres, scales, shapes = [], [], []
        for step, change in enumerate(examples.change.T):
            known = np.isfinite(change)
            inputs, sizing = centre_inputs[known, step], scale_inputs[known, step]
            centres.append(median_regression(inputs, change[known], _PENALTY, examples.importance[known]))
            errors, prior = change[known] - inputs @ centres[-1], _PRIOR_SCALE * (step + 1) ** _PRIOR_GROWTH
            ridge = _SCALE_PENALTY * np.eye(len(_SCALE))
            scales.append(np.linalg.solve(sizing.T @ sizing + ridge, sizing.T @ (np.abs(errors) - prior)))
            scales[-1][_SCALE.index("constant")] += prior
            seen = np.quantile(np.append(errors / (sizing @ scales[-1]).clip(min=_LEAST_SCALE), 0), LEVELS)
            weight = len(errors) / (len(errors) + _PRIOR_EXAMPLES)
            shapes.append(weight * (seen - seen[MEDIAN]) + (1 - weight) * _PRIOR_SHAPE)
        self.state = names | {
            "centre": np.array(centres),
            "scale": np.array(scales),
            "shape": np.array(shapes),
        }

    def predict(self, panel: Panel, horizon: int = HORIZON) -> Array:
        examples = for_forecast(panel)
        centre_inputs, scale_inputs = _inputs(examples, self.state)
        medians = examples.latest[:, None] + (centre_inputs * self.state["centre"]).sum(axis=-1)
        sizes = (scale_inputs * self.state["scale"]).sum(axis=-1).clip(min=_LEAST_SCALE)
        sizes *= _GAP_WIDENING ** examples.inputs["gap"]
        return to_cases(medians[..., None] + sizes[..., None] * self.state["shape"], panel.ceiling)[
            :, :horizon
        ]

    def parameters(self) -> Parameters:
        return {"penalty": _PENALTY, "coefficients": int(self.state["centre"].size)}


def _inputs(examples: Examples, names: State) -> tuple[Array, Array]:
    # Where there are no cases and usually none, no input says much.
    damping = 1 - _LOW_COUNT_DAMPING * examples.inputs["quietness"] * examples.inputs["usual_quietness"]
    return examples.matrix(names["centre_inputs"]) * damping[..., None], examples.matrix(
        names["scale_inputs"]
    )
