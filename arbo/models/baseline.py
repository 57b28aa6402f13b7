"""The flat forecast that every other model is measured against."""

import numpy as np

from arbo.data.panel import Panel
from arbo.models.base import State
from arbo.numerics.arrays import Array, carry_forward, quantile, shift
from arbo.numerics.quantiles import HORIZON, LEVELS, NORMAL_SCORES, to_cases, widen

_MEMORY = 156  # weeks
_FEWEST_CHANGES = 12
_PRIOR_STEP = 0.5  # the standard deviation of a weekly change in ln(1 + cases), where too few are known


def flat(panel: Panel, horizon: int = HORIZON) -> Array:
    """Quantiles of ln(1 + cases), unbounded and with the latest count taken as exact."""
    memory = panel.period.count(_MEMORY)
    logged = np.log1p(panel.cases[:, -memory - horizon :])
    spreads = []
    for step in range(1, horizon + 1):
        changes = np.abs(logged - shift(logged, step))[:, -memory:]
        spread = quantile(np.concatenate([changes, -changes], axis=1), LEVELS)
        # A few weeks of history cannot show how far a series may move.
        vague = _PRIOR_STEP * np.sqrt(step * panel.period.weeks) * NORMAL_SCORES
        spreads.append(np.where(np.isfinite(changes).sum(1, keepdims=True) < _FEWEST_CHANGES, vague, spread))
    last = np.log1p(carry_forward(panel.cases)[:, -1])
    return np.asarray(last[:, None, None] + np.stack(spreads, axis=1))


class Baseline:
    """The last value, spread by the last three years' changes in ln(1 + cases), taken with both signs."""

    def __init__(self) -> None:
        self.state: State = {}

    def fit(self, panel: Panel) -> None:
        """Nothing is kept: the spread comes from the panel being forecast."""

    def predict(self, panel: Panel, horizon: int = HORIZON) -> Array:
        return to_cases(widen(flat(panel, horizon), panel.uncertainty[:, -1:]), panel.ceiling)

    def parameters(self) -> dict[str, float | int | str]:
        return {"memory_weeks": _MEMORY}
