"""The flat forecast that every other model is measured against."""

import numpy as np

from arbo.data.panel import Panel
from arbo.models.base import Parameters, State
from arbo.numerics.arrays import Array, tail
from arbo.numerics.quantiles import HORIZON, LEVELS, NORMAL_SCORES, to_cases, widen

_MEMORY = 156  # weeks
_FEWEST_CHANGES = 12
_PRIOR_STEP = 0.5  # the standard deviation of a weekly change in ln(1 + cases), where too few are known


def flat(panel: Panel, horizon: int = HORIZON) -> Array:
    """Forecast no change from the last count, as quantiles of ln(1 + cases). They may be below 0."""
    memory, steps = panel.period.count(_MEMORY), np.arange(1, horizon + 1)
    logged = tail(np.log1p(panel.cases[:, -memory - horizon :]), memory + horizon)
    sizes = np.stack([logged[:, horizon - step : -step] for step in steps], axis=1)
    sizes -= logged[:, None, horizon:]
    np.abs(sizes, out=sizes).sort()  # the sizes of past changes, with the unknown ones last
    counts = np.isfinite(sizes).sum(axis=-1, keepdims=True)
    # A few weeks of history cannot show how far a series may move.
    vague = _PRIOR_STEP * np.sqrt(steps * panel.period.weeks)[:, None] * NORMAL_SCORES
    spreads = np.where(counts < _FEWEST_CHANGES, vague, _mirrored_quantiles(sizes, counts))
    last_week = -1 - np.isfinite(panel.cases[:, ::-1]).argmax(axis=1)
    return np.asarray(np.log1p(panel.cases[np.arange(len(sizes)), last_week, None, None]) + spreads)


def _mirrored_quantiles(sizes: Array, counts: Array) -> Array:
    """Return the quantiles of the first `counts` sorted `sizes`, each taken as both positive and negative."""
    position = (2 * counts - 1) * LEVELS - counts  # 0 is the smallest size, and -1 is its negative
    below = np.floor(position).astype(int)
    ranks = np.concatenate([below, below + 1], axis=-1)
    values = np.take_along_axis(sizes, np.maximum(ranks, -1 - ranks), -1) * np.where(ranks < 0, -1, 1)
    low, high = values[..., : len(LEVELS)], values[..., len(LEVELS) :]
    return np.asarray(low + (high - low) * (position - below))


class Baseline:
    """Repeats the last count. Its spread is that of three years' changes in log cases, with both signs."""

    def __init__(self) -> None:
        self.state: State = {}

    def fit(self, panel: Panel) -> None:
        """Do nothing, since the baseline takes its spread from the panel that it is asked to forecast."""

    def predict(self, panel: Panel, horizon: int = HORIZON) -> Array:
        return to_cases(widen(flat(panel, horizon), panel.uncertainty[:, -1:]), panel.ceiling)

    def parameters(self) -> Parameters:
        return {"memory_weeks": _MEMORY}
