"""The weekly quantile network: an LSTM reads the latest weeks, and several independent heads forecast."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Generator, Tensor
from torch.nn.functional import silu, softplus

from arbo.models.base import State
from arbo.models.learned.hyperparameters import (
    DROPOUT,
    HEAD_WIDTH,
    HEADS,
    HIDDEN_UNITS,
    INPUT_DROPOUT,
    LEARNING_RATE,
    WARM_UP_SHARE,
    WEIGHT_DECAY,
)
from arbo.numerics.arrays import Array
from arbo.numerics.lstm_layer import last_output
from arbo.numerics.networks import Weights, dropout, seeded, tensor, tensors, train
from arbo.numerics.quantiles import HORIZON, LEVELS, NORMAL_SCORES

# For each horizon a head gives five coefficients: the median, the spread of a normal below and above it, and
# a heavier tail below and above it. The quantiles are a sum of these shapes. They cannot cross, and five
# numbers need far less data than twenty-three.
_SIDES = np.array([NORMAL_SCORES.clip(max=0), NORMAL_SCORES.clip(min=0)])
SHAPES = tensor(np.vstack([np.ones(len(LEVELS)), _SIDES, 0.3 * _SIDES**3]))
# The next four hold a value for each coefficient of each horizon.
_IS_MEDIAN = tensor(np.tile([1, 0, 0, 0, 0], HORIZON))
_IS_SPREAD = 1 - _IS_MEDIAN
_OFFSETS = tensor(np.tile([0, 0.5, 0.5, -2, -2], HORIZON))  # an untrained network has almost no heavy tails
# The coefficients are in units of a random walk with weekly steps of 0.3. The median's unit is twice that.
_UNITS = tensor(np.outer(0.3 * np.sqrt(np.arange(1, HORIZON + 1)), [2, 1, 1, 1, 1]).ravel())
_LEVELS = tensor(LEVELS)
_OUTPUT_GAIN = 0.1  # an untrained network forecasts almost no change
_SLOPE_BELOW_ZERO = 0.05
_PLACES_AT_ONCE = 256  # in a forecast; more would not stay in the processor's cache
_LSTM_WEIGHTS = ("lstm.weight_ih_l0", "lstm.weight_hh_l0", "lstm.bias_ih_l0", "lstm.bias_hh_l0")


class Batch(NamedTuple):
    """Training examples, along axis 0. Counts are ln(1 + cases)."""

    sequence: Tensor  # [examples, weeks, channels]
    features: Tensor  # [examples, features]
    latest: Tensor  # [examples], the count in the week that is forecast from
    target: Tensor  # [examples, HORIZON], the change from `latest`
    weight: Tensor  # [examples, HORIZON], 0 where the target is unknown


def as_batch(**arrays: Array) -> Batch:
    return Batch(**tensors(arrays))


def fit(data: Batch, batches: Array, seed: int) -> State:
    """Train one network and return its weights. Each row of `batches` indexes one step's part of `data`."""
    random = seeded(seed)
    weights = initial_weights(data.sequence.shape[2], data.features.shape[1], random)

    def step(batch: Tensor) -> None:
        backpropagate(weights, Batch(*(values.index_select(0, batch) for values in data)), random)

    return train(weights, step, torch.from_numpy(batches), LEARNING_RATE, WEIGHT_DECAY, WARM_UP_SHARE)


def predict(copies: list[State], sequence: Array, features: Array) -> Array:
    """[examples, horizons, levels]: the change in ln(1 + cases), as the mean over all copies and heads."""
    networks = [tensors(weights) for weights in copies]
    blocks = zip(*(tensor(values).split(_PLACES_AT_ONCE) for values in (sequence, features)), strict=True)
    means = [torch.cat([forward(one, *block) for one in networks]).mean(dim=0) for block in blocks]
    return (torch.cat(means) @ SHAPES).numpy()


def initial_weights(channels: int, features: int, random: Generator) -> Weights:
    """The weights of an untrained network. Stored models use these names, so they must not change."""
    gates, bound = 4 * HIDDEN_UNITS, HIDDEN_UNITS**-0.5
    sizes = (gates, channels), (gates, HIDDEN_UNITS), (gates,), (gates,)
    weights = {
        name: torch.empty(size).uniform_(-bound, bound, generator=random)
        for name, size in zip(_LSTM_WEIGHTS, sizes, strict=True)
    }
    for layer, inputs, outputs, gain in (
        ("first", HIDDEN_UNITS + features, HEAD_WIDTH, 1),
        ("second", HEAD_WIDTH, HEAD_WIDTH, 1),
        ("last", HEAD_WIDTH, len(_UNITS), _OUTPUT_GAIN),
    ):
        draws = torch.randn(HEADS, inputs, outputs, generator=random)
        weights[f"{layer}.weight"] = draws * gain / inputs**0.5
        weights[f"{layer}.bias"] = torch.zeros(HEADS, 1, outputs)
    return weights


def backpropagate(weights: Weights, batch: Batch, random: Generator | None = None) -> None:
    """Add the gradient of the batch's weighted mean pinball loss to the weights' gradients.

    The loss's slope is 1 - level where a quantile is above the target, and -level elsewhere. Stating that
    here spares PyTorch several passes over the largest arrays of a step.
    """
    coefficients = forward(weights, batch.sequence, batch.features, random)
    changes = coefficients.detach() @ SHAPES
    # All quantiles below zero cases mean the same. They keep a small slope, so that they can rise again.
    damping = (changes + batch.latest[:, None, None]).gt_(0).clamp_(min=_SLOPE_BELOW_ZERO)
    slopes = changes.gt_(batch.target[..., None]).sub_(_LEVELS).mul_(damping)
    coefficients.backward((slopes @ SHAPES.T).mul_(batch.weight[..., None] / slopes.numel()))


def forward(weights: Weights, sequence: Tensor, features: Tensor, random: Generator | None = None) -> Tensor:
    """Run the network, with dropout if `random` is given.

    Returns the coefficients that turn `SHAPES` into quantiles, as [heads, examples, horizons, shapes].
    """

    def linear(layer: str, values: Tensor) -> Tensor:
        return torch.baddbmm(weights[f"{layer}.bias"], values, weights[f"{layer}.weight"])

    from_input, from_output, bias, second_bias = (weights[name] for name in _LSTM_WEIGHTS)
    memory = last_output(sequence, from_input, from_output, bias + second_bias)
    values = torch.cat([memory, features], dim=1).expand(HEADS, -1, -1)
    values = silu(linear("first", dropout(values, INPUT_DROPOUT, random)))
    values = values + silu(linear("second", dropout(values, DROPOUT, random)))
    outputs = linear("last", values) + _OFFSETS
    coefficients = (outputs * _IS_MEDIAN + softplus(outputs) * _IS_SPREAD) * _UNITS
    return coefficients.view(HEADS, -1, HORIZON, len(SHAPES))
