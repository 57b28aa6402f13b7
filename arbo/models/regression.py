"""The linear quantile forecast that the weekly autoregression and the monthly regression share.

For each horizon it fits three things. The centre is a median regression for the change in ln(1 + cases). The
scale is a ridge regression for the size of the centre's error. The shape holds the quantiles of the errors
divided by that size. A forecast is centre + scale * shape.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from arbo.models.base import Parameters, State
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import LEVELS, MEDIAN, NORMAL_SCORES
from arbo.numerics.regression import median_regression


@dataclass(frozen=True)
class Regression:
    """The settings of such a model. Its methods take inputs as [horizons, examples, inputs]."""

    penalty: float  # on the centre's squared coefficients
    scale_penalty: float  # on the scale's
    prior_scale: float  # the mean absolute error that is assumed one period ahead
    prior_growth: float  # that error grows as this power of the horizon
    least_scale: float  # the smallest mean absolute error that is ever forecast
    # Errors on the training data flatter a short series, so the shape is drawn towards that of a wide normal.
    prior_width: float  # the normal's standard deviation
    prior_examples: Array  # [horizons]: it weighs as much as this many examples

    def fit(
        self,
        centre_inputs: Array,
        scale_inputs: Array,
        intercept: int,
        changes: Array,
        importance: Array,
        groups: Mapping[str, Array],
    ) -> State:
        """Fit coefficients for the median ("centre") and error size ("scale"), and each group's shape.

        `intercept` is the position of the constant among the scale's inputs. `changes` [horizons, examples]
        is NaN where unknown. `importance` weights the examples, and each group is a mask over them.
        """
        fitted: dict[str, list[Array]] = {name: [] for name in ("centre", "scale", *groups)}
        for step, change in enumerate(changes):
            known = np.isfinite(change)
            inputs, sizing = centre_inputs[step][known], scale_inputs[step][known]
            centre = median_regression(inputs, change[known], self.penalty, importance[known])
            errors = change[known] - inputs @ centre
            prior = self.prior_scale * (step + 1) ** self.prior_growth
            ridge = self.scale_penalty * np.eye(sizing.shape[1])
            scale = np.linalg.solve(sizing.T @ sizing + ridge, sizing.T @ (np.abs(errors) - prior))
            scale[intercept] += prior
            errors /= (sizing @ scale).clip(min=self.least_scale)
            fitted["centre"].append(centre)
            fitted["scale"].append(scale)
            for name, members in groups.items():
                fitted[name].append(self._shape(errors[members[known]], step))
        return {name: np.array(rows) for name, rows in fitted.items()}

    def predict(self, state: State, centre_inputs: Array, scale_inputs: Array) -> tuple[Array, Array]:
        """The median change and the size of its error, each [examples, horizons, 1]."""
        changes, sizes = centre_inputs @ state["centre"][..., None], scale_inputs @ state["scale"][..., None]
        return changes.swapaxes(0, 1), sizes.swapaxes(0, 1).clip(min=self.least_scale)

    def parameters(self, state: State) -> Parameters:
        return {"penalty": self.penalty, "coefficients": int(state["centre"].size)}

    def _shape(self, scaled_errors: Array, step: int) -> Array:
        seen = np.quantile(scaled_errors, LEVELS) if len(scaled_errors) else NORMAL_SCORES
        weight = len(scaled_errors) / (len(scaled_errors) + self.prior_examples[step])
        return np.asarray(weight * (seen - seen[MEDIAN]) + (1 - weight) * self.prior_width * NORMAL_SCORES)
