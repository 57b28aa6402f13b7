"""Small networks side by side, each with one hidden layer, that give the log odds of an event."""

import numpy as np
import torch
from torch import Generator, Tensor
from torch.nn.functional import silu

from arbo.models.base import State
from arbo.numerics.arrays import Array
from arbo.numerics.networks import Weights, dropout, seeded, tensor, tensors, train

_HIDDEN_UNITS = 32
_LEARNING_RATE, _WEIGHT_DECAY, _DROPOUT = 6e-3, 0.05, 0.15
_OUTPUT_GAIN, _STARTING_LOG_ODDS = 0.05, -2.0


def fit(inputs: Array, events: Array, reads: Array, batches: Array, seed: int) -> State:
    """Minimise the cross-entropy of `events` [examples], and return the weights.

    `reads` [heads, inputs] marks the inputs that each head may use. Each row of `batches` indexes the
    examples of one step.
    """
    random, heads = seeded(seed), len(reads)
    sizes = tensor(reads / np.sqrt(reads.sum(axis=1, keepdims=True)))[..., None]
    weights = {
        "hidden": torch.randn(heads, inputs.shape[1], _HIDDEN_UNITS, generator=random) * sizes,
        "hidden_bias": torch.zeros(heads, 1, _HIDDEN_UNITS),
        "output": torch.randn(heads, _HIDDEN_UNITS, 1, generator=random) * _OUTPUT_GAIN,
        "output_bias": torch.full((heads, 1, 1), _STARTING_LOG_ODDS),
    }
    examples, labels, is_read = tensor(inputs), tensor(events), sizes.sign()
    weights["hidden"].requires_grad_().register_hook(lambda gradient: gradient * is_read)

    def step(batch: Tensor) -> None:
        log_odds = _forward(weights, examples.index_select(0, batch), random)
        # The slope of the cross-entropy is the probability less the label.
        log_odds.backward((log_odds.detach().sigmoid() - labels[batch]) / log_odds.numel())

    return train(weights, step, torch.from_numpy(batches), _LEARNING_RATE, _WEIGHT_DECAY)


def predict(weights: State, inputs: Array) -> Array:
    """[examples]: the heads' mean log odds."""
    return _forward(tensors(weights), tensor(inputs)).mean(dim=0).numpy().astype(float)


def _forward(weights: Weights, inputs: Tensor, random: Generator | None = None) -> Tensor:
    """Run the networks, and return log odds as [heads, examples]. `random` turns dropout on, for training."""
    for_each_head = inputs.expand(len(weights["hidden"]), -1, -1)
    hidden = silu(torch.baddbmm(weights["hidden_bias"], for_each_head, weights["hidden"]))
    return (dropout(hidden, _DROPOUT, random) * weights["output"].mT).sum(-1) + weights["output_bias"][:, 0]
