"""Small quantile networks side by side, each with one hidden layer."""

import numpy as np
import torch
from torch import Generator, Tensor
from torch.nn.functional import silu, softplus

from arbo.models.base import State
from arbo.numerics.arrays import Array
from arbo.numerics.networks import Weights, seeded, tensor, tensors, train
from arbo.numerics.quantiles import LEVELS, NORMAL_SCORES

_NETWORKS, _HIDDEN_UNITS = 6, 64
_LEARNING_RATE, _WEIGHT_DECAY, _DROPOUT = 1e-2, 0.3, 0.2
_BATCH, _EPOCHS, _FEWEST_STEPS, _MOST_STEPS = 256, 10, 60, 500
_OUTPUT_GAIN = 0.02
# A network's outputs give five coefficients: the median change, the spread of a normal below and above it,
# and a heavier tail below and above it. The quantiles are a sum of these shapes.
_SIDES = np.array([NORMAL_SCORES.clip(max=0), NORMAL_SCORES.clip(min=0)])
_SHAPES = tensor(np.vstack([np.ones(len(LEVELS)), _SIDES, 0.1 * _SIDES**3]))


def fit(inputs: Array, latest: Array, change: Array, importance: Array) -> State:
    """Minimise the pinball loss, weighted by `importance`, and return the weights.

    Each example has a row of `inputs`, its `latest` ln(1 + cases), and the `change` from it that followed.
    """
    random, width, outputs = seeded(0), inputs.shape[1], len(_SHAPES)
    weights = {
        "hidden": torch.randn(_NETWORKS, width, _HIDDEN_UNITS, generator=random) / width**0.5,
        "hidden_bias": torch.zeros(_NETWORKS, 1, _HIDDEN_UNITS),
        "output": torch.randn(_NETWORKS, _HIDDEN_UNITS, outputs, generator=random) * _OUTPUT_GAIN,
        "direct": torch.zeros(_NETWORKS, width, outputs),
    }
    examples, starts, importances, levels = map(tensor, (inputs, latest, importance, LEVELS))
    outcomes = starts + tensor(change)

    def step(batch: Tensor) -> None:
        changes, outcome = _changes(weights, examples[batch], random), outcomes[batch, None]
        logged = starts[batch, None] + changes.detach()
        # A quantile under zero stands for no cases, so it is right wherever there were none.
        slopes = ((logged > outcome).float() - levels) * ((outcome != 0) | (logged >= 0))
        changes.backward(slopes * (importances[batch, None] / slopes.numel()))

    steps = int(np.clip(_EPOCHS * len(inputs) // _BATCH, _FEWEST_STEPS, _MOST_STEPS))
    batches = torch.randint(len(inputs), (steps, _NETWORKS, _BATCH), generator=random)
    return train(weights, step, batches, _LEARNING_RATE, _WEIGHT_DECAY)


def predict(weights: State, inputs: Array) -> Array:
    """[examples, levels]: the networks' mean quantiles of the change."""
    return _changes(tensors(weights), tensor(inputs)).mean(dim=0).numpy()


def _changes(weights: Weights, inputs: Tensor, random: Generator | None = None) -> Tensor:
    """Run each network, and return its quantiles of the change in log cases. `random` turns dropout on."""
    hidden = silu(inputs @ weights["hidden"] + weights["hidden_bias"])
    if random is not None:
        kept = torch.empty_like(hidden).bernoulli_(1 - _DROPOUT, generator=random)
        hidden = hidden * kept.div_(1 - _DROPOUT)
    outputs = hidden @ weights["output"] + inputs @ weights["direct"]
    median, log_spreads, tails = outputs.split([1, 2, 2], -1)
    spreads = log_spreads.exp()
    return torch.cat([median, spreads, spreads * softplus(tails)], -1) @ _SHAPES
