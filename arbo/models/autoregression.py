"""A linear model pooled over places. Its few coefficients make it the safe choice on little data."""

import numpy as np

from arbo.data.panel import RECENT, Panel
from arbo.models.base import State
from arbo.models.examples import Examples, add_unlearned_blur, for_prediction, for_training
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZON, LEVELS, MEDIAN, NORMAL_SCORES, to_cases
from arbo.numerics.regression import median_regression

_PENALTY = 4.0
_PRIOR_EXAMPLES = 30


class Autoregression:
    """For each horizon, a median regression for the change and a second one for the size of its error."""

    def __init__(self) -> None:
        self.state: State = {}

    def fit(self, panel: Panel) -> None:
        examples = for_training(panel, most=20_000, fewest=26, seed=0)
        centres, scales, shapes = [], [], []
        for step in range(HORIZON):
            known = np.isfinite(examples.target[:, step])
            inputs, target = _inputs(examples, step)[known], examples.target[known, step]
            centres.append(median_regression(inputs, target, _PENALTY))
            misses = target - inputs @ centres[-1]
            sizes = _size_inputs(examples)[known]
            typical = 0.25 * np.sqrt(step + 1)
            ridge = 3.0 * np.eye(sizes.shape[1])
            scales.append(np.linalg.solve(sizes.T @ sizes + ridge, sizes.T @ (np.abs(misses) - typical)))
            scales[-1][0] += typical
            seen = np.quantile(misses / (sizes @ scales[-1]).clip(min=0.05), LEVELS)
            weight = known.sum() / (known.sum() + _PRIOR_EXAMPLES * (step + 1))
            # Errors measured on the training data flatter a short series.
            shapes.append(weight * (seen - seen[MEDIAN]) + (1 - weight) * 1.8 * NORMAL_SCORES)
        self.state = {
            "centre": np.array(centres),
            "scale": np.array(scales),
            "shape": np.array(shapes),
            "blur": np.array(np.quantile(examples.blur[:, -1], 0.95)),
        }

    def predict(self, panel: Panel, horizon: int = HORIZON) -> Array:
        examples, usable = for_prediction(panel)
        centre = np.column_stack(
            [_inputs(examples, step) @ self.state["centre"][step] for step in range(horizon)]
        )
        scale = (_size_inputs(examples) @ self.state["scale"][:horizon].T).clip(min=0.05)
        quantiles = (examples.anchor[:, None] + centre)[..., None] + scale[..., None] * self.state["shape"][
            :horizon
        ]
        quantiles = to_cases(add_unlearned_blur(quantiles, examples, self.state["blur"]), panel.ceiling)
        return np.where(usable[:, None, None], quantiles, np.nan)

    def parameters(self) -> dict[str, float | int | str]:
        return {"penalty": _PENALTY, "coefficients": int(self.state["centre"].size)}


def _chance(examples: Examples) -> Array:
    """How much of a weekly change is Poisson noise: near 1 for a few cases, near 0 for thousands."""
    return np.asarray(np.exp(-examples.recent[:, -4:].mean(axis=1) / 2))


def _inputs(examples: Examples, step: int) -> Array:
    recent, anchor = examples.recent, examples.anchor
    chance = _chance(examples)
    gaps = [
        anchor - recent[:, start:stop].mean(axis=1) for start, stop in ((-2, -1), (-4, -2), (-8, -4), (0, -8))
    ]
    ahead = slice(RECENT, RECENT + step + 1)
    season = [np.sin(examples.angle), np.cos(examples.angle)]
    columns = [
        *gaps,
        *(gap * chance for gap in gaps),
        *(gap * examples.blur[:, -1].clip(max=0.6) for gap in gaps[:2]),
        examples.usual_changes[:, ahead].sum(axis=1),
        examples.region_usual_changes[:, ahead].sum(axis=1),
        examples.region_usual_changes[:, RECENT - 1],
        examples.region_usual_changes[:, RECENT - 4 : RECENT].sum(axis=1),
        examples.region_changes[:, -1],
        examples.region_changes[:, -4:].sum(axis=1),
        examples.peer_changes[:, -1],
        examples.peer_changes[:, -4:].sum(axis=1),
        *(0.3 * (examples.holidays[..., RECENT + step] - examples.holidays[..., RECENT - 1])).T,
        examples.above_usual,
        anchor - examples.burden[:, 2],
        *(0.5 * term for term in season),
        np.full_like(anchor, 0.5),
    ]
    # Near zero a series cannot fall and seldom follows the season, so everything there counts less.
    return np.asarray(np.column_stack(columns) * (1 - 0.7 * chance**2)[:, None])


def _size_inputs(examples: Examples) -> Array:
    roughness = np.abs(np.diff(examples.recent, axis=1))
    return np.column_stack([
        np.ones(len(roughness)),
        _chance(examples),
        _chance(examples) ** 3,
        roughness.mean(axis=1),
        roughness[:, -4:].mean(axis=1),
        examples.blur[:, -1].clip(max=0.6),
    ])  # fmt: skip
