"""A linear model pooled over places. Its few coefficients make it the safe choice on little data."""

import numpy as np

from arbo.data.panel import Panel
from arbo.models.learned.autoregression_inputs import CENTRE, SCALE
from arbo.models.learned.examples import Examples
from arbo.models.learned.model import LearnedModel, trained_uncertainty
from arbo.models.learned.sampling import for_training
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZON, LEVELS, MEDIAN, NORMAL_SCORES
from arbo.numerics.regression import median_regression

_MOST_EXAMPLES, _FEWEST_EXAMPLES = 20_000, 26
_PENALTY, _SCALE_PENALTY = 4.0, 3.0
_LOW_COUNT_DAMPING = 0.7
# The mean absolute error in ln(1 + cases): what is assumed one week ahead, and the least ever forecast.
_PRIOR_SCALE, _LEAST_SCALE = 0.25, 0.05
# Errors measured on the training data flatter a short series, so their quantiles are drawn towards a wide
# normal's, which weighs as much as this many examples for each week of the horizon.
_PRIOR_SHAPE, _PRIOR_EXAMPLES = 1.8 * NORMAL_SCORES, 30
# By the Poisson noise: a place is quiet with no case in a month, and active from about two cases on.
_QUIET_NOISE, _ACTIVE_NOISE = 1.0, 0.8
_QUIET_FROM = 0.5  # of the way between the two


class Autoregression(LearnedModel):
    """For each horizon, a median regression for the change and a second one for the size of its error.

    In `state`, "centre" and "scale" are their coefficients, and "shape" holds the quantiles of the errors
    divided by their size. Places with next to no cases have their own "quiet_shape": they mostly stay at zero
    and sometimes jump, and those tails would be far too narrow or too wide for the others.
    """

    def fit(self, panel: Panel) -> None:
        examples = for_training(panel, _MOST_EXAMPLES, _FEWEST_EXAMPLES, seed=0)
        centre_names, scale_names = CENTRE.defaults(), SCALE.defaults()
        scale_inputs = SCALE.build(scale_names, examples)
        is_quiet = _quietness(examples) >= _QUIET_FROM
        centres, scales, shapes, quiet_shapes = [], [], [], []
        for horizon, target in enumerate(examples.target.T, start=1):
            known = np.isfinite(target)
            inputs = _centre_inputs(centre_names, examples, horizon)[known]
            centre = median_regression(inputs, target[known], _PENALTY)
            errors = target[known] - inputs @ centre
            scale = _fit_scale(scale_inputs[known], scale_names, errors, horizon)
            sizes = (scale_inputs[known] @ scale).clip(min=_LEAST_SCALE)
            centres.append(centre)
            scales.append(scale)
            shapes.append(_fit_shape((errors / sizes)[~is_quiet[known]], horizon))
            quiet_shapes.append(_fit_shape((errors / sizes)[is_quiet[known]], horizon))
        self.state = {
            "centre_inputs": centre_names,
            "centre": np.array(centres),
            "scale_inputs": scale_names,
            "scale": np.array(scales),
            "shape": np.array(shapes),
            "quiet_shape": np.array(quiet_shapes),
            "trained_uncertainty": trained_uncertainty(examples),
        }

    def log_quantiles(self, examples: Examples) -> Array:
        state = self.state
        changes = [
            _centre_inputs(state["centre_inputs"], examples, horizon) @ state["centre"][horizon - 1]
            for horizon in range(1, HORIZON + 1)
        ]
        medians = examples.latest[:, None] + np.column_stack(changes)
        sizes = (SCALE.build(state["scale_inputs"], examples) @ state["scale"].T).clip(min=_LEAST_SCALE)
        active, quiet = state["shape"], state.get("quiet_shape", state["shape"])  # format 1 has one for all
        shapes = active + _quietness(examples)[:, None, None] * (quiet - active)
        return np.asarray(medians[..., None] + sizes[..., None] * shapes)

    def parameters(self) -> dict[str, float | int | str]:
        return {"penalty": _PENALTY, "coefficients": int(self.state["centre"].size)}


def _centre_inputs(names: Array, examples: Examples, horizon: int) -> Array:
    # Near zero a series cannot fall and seldom follows the season, so every input counts less there.
    damping = 1 - _LOW_COUNT_DAMPING * examples.poisson_noise**2
    return np.asarray(CENTRE.build(names, examples, horizon) * damping[:, None])


def _quietness(examples: Examples) -> Array:
    return np.asarray(np.interp(examples.poisson_noise, [_ACTIVE_NOISE, _QUIET_NOISE], [0, 1]))


def _fit_scale(inputs: Array, names: Array, errors: Array, horizon: int) -> Array:
    """A ridge regression for the absolute error, shrunk towards that of a random walk."""
    prior = _PRIOR_SCALE * np.sqrt(horizon)
    ridge = _SCALE_PENALTY * np.eye(len(names))
    coefficients = np.linalg.solve(inputs.T @ inputs + ridge, inputs.T @ (np.abs(errors) - prior))
    coefficients[list(names).index("intercept")] += prior
    return coefficients


def _fit_shape(scaled_errors: Array, horizon: int) -> Array:
    if not len(scaled_errors):
        return np.asarray(_PRIOR_SHAPE)
    seen = np.quantile(scaled_errors, LEVELS)
    weight = len(scaled_errors) / (len(scaled_errors) + _PRIOR_EXAMPLES * horizon)
    return np.asarray(weight * (seen - seen[MEDIAN]) + (1 - weight) * _PRIOR_SHAPE)
