"""Small networks side by side, each with one hidden layer, that give the log odds of an event."""

import numpy as np
import torch
from torch import Tensor, nn

from arbo.models.base import State
from arbo.numerics.arrays import Array

_HIDDEN_UNITS = 32
_LEARNING_RATE, _WEIGHT_DECAY, _DROPOUT = 6e-3, 0.05, 0.15
_OUTPUT_GAIN, _STARTING_LOG_ODDS = 0.05, -2.0


def fit(inputs: Array, events: Array, reads: Array, draws: Array, seed: int) -> State:
    """`reads` [heads, inputs] marks what each head sees. Each row of `draws` indexes one step's examples."""
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    heads, mask = len(reads), _tensor(reads / np.sqrt(reads.sum(axis=1, keepdims=True)))[..., None]
    weights = {
        "hidden": torch.randn(heads, inputs.shape[1], _HIDDEN_UNITS) * mask,
        "hidden_bias": torch.zeros(heads, 1, _HIDDEN_UNITS),
        "output": torch.randn(heads, _HIDDEN_UNITS, 1) * _OUTPUT_GAIN,
        "output_bias": torch.full((heads, 1, 1), _STARTING_LOG_ODDS),
    }
    optimiser = torch.optim.AdamW(
        [values.requires_grad_() for values in weights.values()],
        _LEARNING_RATE,
        weight_decay=_WEIGHT_DECAY,
        fused=True,
    )
    weights["hidden"].register_hook(lambda gradient: gradient * (mask > 0))
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _LEARNING_RATE, len(draws))
    examples, labels = _tensor(inputs), _tensor(events)
    for draw in torch.from_numpy(draws):
        log_odds = _forward(weights, examples[draw], _DROPOUT)
        nn.functional.binary_cross_entropy_with_logits(log_odds, labels[draw].expand(heads, -1)).backward()
        optimiser.step()
        optimiser.zero_grad()
        schedule.step()
    return {name: values.detach().numpy() for name, values in weights.items()}


def predict(weights: State, inputs: Array) -> Array:
    """[examples]: the heads' mean log odds."""
    tensors = {name: _tensor(values) for name, values in weights.items()}
    return _forward(tensors, _tensor(inputs)).mean(dim=0).numpy().astype(float)


def _forward(weights: dict[str, Tensor], inputs: Tensor, dropout: float = 0) -> Tensor:
    hidden = nn.functional.silu(inputs @ weights["hidden"] + weights["hidden_bias"])
    if dropout:
        hidden = hidden * torch.rand(hidden.shape).gt_(dropout) / (1 - dropout)
    return torch.baddbmm(weights["output_bias"], hidden, weights["output"])[..., 0]


def _tensor(values: Array) -> Tensor:
    return torch.tensor(values, dtype=torch.float32)
