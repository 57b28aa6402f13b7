"""Small quantile networks side by side, each with one hidden layer."""

import numpy as np
import torch
from torch import Tensor, nn

from arbo.models.base import State
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import LEVELS, MEDIAN, NORMAL_SCORES

_NETWORKS, _HIDDEN_UNITS = 6, 64
_LEARNING_RATE, _WEIGHT_DECAY, _DROPOUT = 1e-2, 0.3, 0.2
_BATCH, _EPOCHS, _FEWEST_STEPS, _MOST_STEPS = 256, 10, 60, 500
_OUTPUT_GAIN = 0.02
# A network gives the median change, the log spreads below and above it, and the weights of the two tails.
_OUTPUTS = 5
_TAIL_GAIN = 0.1


def fit(inputs: Array, latest: Array, change: Array, importance: Array) -> State:
    """Minimise the pinball loss. An example has inputs, a last ln(1 + cases), and the change from that."""
    return {
        name: values.detach().numpy()
        for name, values in _train(*map(_tensor, (inputs, latest, change, importance))).items()
    }


def predict(weights: State, inputs: Array) -> Array:
    """[examples, levels]: the networks' mean quantiles of the change."""
    return (
        _changes({name: _tensor(values) for name, values in weights.items()}, _tensor(inputs))
        .mean(dim=0)
        .numpy()
    )


def _train(inputs: Tensor, latest: Tensor, change: Tensor, importance: Tensor) -> dict[str, Tensor]:
    torch.set_num_threads(1)
    torch.manual_seed(0)
    width, levels = inputs.shape[1], _tensor(LEVELS)
    weights = {
        "hidden": torch.randn(_NETWORKS, width, _HIDDEN_UNITS) / width**0.5,
        "hidden_bias": torch.zeros(_NETWORKS, 1, _HIDDEN_UNITS),
        "output": torch.randn(_NETWORKS, _HIDDEN_UNITS, _OUTPUTS) * _OUTPUT_GAIN,
        "direct": torch.zeros(_NETWORKS, width, _OUTPUTS),
    }
    steps = int(np.clip(_EPOCHS * len(inputs) // _BATCH, _FEWEST_STEPS, _MOST_STEPS))
    optimiser = torch.optim.AdamW(
        [one.requires_grad_() for one in weights.values()], weight_decay=_WEIGHT_DECAY, fused=True
    )
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _LEARNING_RATE, steps)
    for batch in torch.randint(len(inputs), (steps, _NETWORKS, _BATCH)):
        logged, outcome = (
            latest[batch, None] + _changes(weights, inputs[batch], _DROPOUT),
            (latest + change)[batch, None],
        )
        # A quantile under zero stands for no cases, so it is right wherever there were none.
        error = torch.where((outcome == 0) & (logged < 0), 0, outcome - logged)
        (importance[batch, None] * error * (levels - (error < 0).float())).mean().backward()
        optimiser.step()
        optimiser.zero_grad()
        schedule.step()
    return weights


def _changes(weights: dict[str, Tensor], inputs: Tensor, dropout: float = 0) -> Tensor:
    """[networks, examples, levels]: quantiles of the change in ln(1 + cases)."""
    hidden = nn.functional.dropout(
        nn.functional.silu(inputs @ weights["hidden"] + weights["hidden_bias"]), dropout
    )
    median, below, above, low_tail, high_tail = (
        hidden @ weights["output"] + inputs @ weights["direct"]
    ).split(1, -1)
    scores = _tensor(NORMAL_SCORES)

    def side(scores: Tensor, spread: Tensor, tail: Tensor) -> Tensor:
        return spread.exp() * scores * (1 + _TAIL_GAIN * nn.functional.softplus(tail) * scores**2)

    changes: Tensor = median + torch.cat(
        [side(scores[:MEDIAN], below, low_tail), side(scores[MEDIAN:], above, high_tail)], -1
    )
    return changes


def _tensor(values: Array) -> Tensor:
    return torch.tensor(values, dtype=torch.float32)
