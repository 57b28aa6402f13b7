"""The weekly linear model, pooled over places. Its few coefficients make it safe on little data."""

import numpy as np

from arbo.data.panel import Panel
from arbo.models.base import Parameters, State
from arbo.models.learned.autoregression_inputs import CENTRE, SCALE
from arbo.models.learned.examples import Examples
from arbo.models.learned.model import LearnedModel, trained_uncertainty
from arbo.models.learned.sampling import for_training
from arbo.models.regression import Regression
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZON

_MOST_EXAMPLES, _FEWEST_EXAMPLES = 20_000, 26
# The penalties and priors are judgements.
_REGRESSION = Regression(
    penalty=4.0,
    scale_penalty=3.0,
    prior_scale=0.25,
    prior_growth=0.5,
    least_scale=0.05,
    prior_width=1.8,
    prior_examples=30 * np.arange(1, HORIZON + 1),
)
_LOW_COUNT_DAMPING = 0.7
# The `poisson_noise` of a quiet place, with no case in a month, and of an active one, with two or more.
_QUIET_NOISE, _ACTIVE_NOISE = 1.0, 0.8
_QUIET_FROM = 0.5  # of the way between the two


class Autoregression(LearnedModel):
    """The weekly linear quantile model. It learns two distributions of errors, which it calls shapes.

    Places with almost no cases get their own, "quiet_shape". They mostly stay at zero and sometimes jump, so
    the tails of their errors are unlike those of other places.
    """

    def fit(self, panel: Panel) -> None:
        examples = for_training(panel, _MOST_EXAMPLES, _FEWEST_EXAMPLES, seed=0)
        names = {"centre_inputs": CENTRE.defaults(), "scale_inputs": SCALE.defaults()}
        is_quiet = _quietness(examples) >= _QUIET_FROM
        fitted = _REGRESSION.fit(
            *_inputs(names, examples),
            intercept=list(names["scale_inputs"]).index("intercept"),
            changes=examples.target.T,
            importance=np.ones(len(is_quiet)),
            groups={"shape": ~is_quiet, "quiet_shape": is_quiet},
        )
        self.state = names | fitted | {"trained_uncertainty": trained_uncertainty(examples)}

    def log_quantiles(self, examples: Examples) -> Array:
        state = self.state
        changes, sizes = _REGRESSION.predict(state, *_inputs(state, examples))
        active, quiet = state["shape"], state.get("quiet_shape", state["shape"])  # format 1 has one for all
        shapes = active + _quietness(examples)[:, None, None] * (quiet - active)
        return np.asarray(examples.latest[:, None, None] + changes + sizes * shapes)

    def parameters(self) -> Parameters:
        return _REGRESSION.parameters(self.state)


def _inputs(names: State, examples: Examples) -> tuple[Array, Array]:
    """The inputs of the centre and of the scale, each [HORIZON, examples, inputs]."""
    centre = CENTRE.build(names["centre_inputs"], examples)
    scale = SCALE.build(names["scale_inputs"], examples)
    # Near zero a series cannot fall and seldom follows the season, so every input counts less there.
    centre *= (1 - _LOW_COUNT_DAMPING * examples.poisson_noise**2)[:, None]
    return centre, np.broadcast_to(scale, (HORIZON, *scale.shape))


def _quietness(examples: Examples) -> Array:
    return np.asarray(np.interp(examples.poisson_noise, [_ACTIVE_NOISE, _QUIET_NOISE], [0, 1]))
