"""The quantile network: an LSTM over the latest weeks, read by several independent heads."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pytorch_lightning as lightning
import torch
from torch import Tensor, nn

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
from arbo.numerics.quantiles import HORIZON, LEVELS, MEDIAN
from arbo.papers.lstm import training

# For each horizon a head gives the median and four spreads: a normal part below and above it, and a heavier
# tail below and above it. Quantiles cannot cross, and five numbers need far less data than twenty-three.
_SPREAD_OFFSETS = (0.5, 0.5, -2.0, -2.0)  # an untrained network has almost no heavy tails
_OUTPUTS = 1 + len(_SPREAD_OFFSETS)
_MEDIAN_SCALE, _TAIL_SCALE = 2, 0.3
_WEEKLY_CHANGE = 0.3  # outputs are in units of a random walk with steps of this size
_OUTPUT_GAIN = 0.1  # an untrained network forecasts almost no change
_SLOPE_BELOW_ZERO = 0.05
# Lightning's bookkeeping for a batch costs a tenth of an optimiser step, so it is handed several at once.
_STEPS_AT_ONCE = 20
_PLACES_AT_ONCE = 512  # in a forecast; more would not stay in the processor's cache


class Batch(NamedTuple):
    """Training examples, along axis 0."""

    sequence: Tensor  # [examples, weeks, channels]
    features: Tensor  # [examples, features]
    latest: Tensor  # [examples], ln(1 + cases) at the origin
    target: Tensor  # [examples, HORIZON], the change from `latest`
    weight: Tensor  # [examples, HORIZON], 0 where the target is unknown


class _ParallelLinear(nn.Module):
    """One linear layer for each head, computed in a single batched product."""

    def __init__(self, inputs: int, outputs: int, gain: float = 1.0) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.randn(HEADS, inputs, outputs) * gain / inputs**0.5)
        self.bias = nn.Parameter(torch.zeros(HEADS, 1, outputs))

    def forward(self, values: Tensor) -> Tensor:
        return torch.baddbmm(self.bias, values, self.weight)


class QuantileNetwork(lightning.LightningModule):
    """Stored models name their weights after the attributes `lstm`, `first`, `second` and `last`."""

    def __init__(self, channels: int, features: int, steps: int = 1) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.steps = steps
        self.lstm = nn.LSTM(channels, HIDDEN_UNITS, batch_first=True)
        self.first = _ParallelLinear(HIDDEN_UNITS + features, HEAD_WIDTH)
        self.second = _ParallelLinear(HEAD_WIDTH, HEAD_WIDTH)
        self.last = _ParallelLinear(HEAD_WIDTH, HORIZON * _OUTPUTS, _OUTPUT_GAIN)
        levels = torch.tensor(LEVELS, dtype=torch.float32)
        scores = torch.special.ndtri(levels)
        scores[MEDIAN] = 0
        sides = [scores.clamp(max=0), scores.clamp(min=0)]
        self.spread_shapes = torch.stack([*sides, *(_TAIL_SCALE * side**3 for side in sides)])
        self.spread_offsets = torch.tensor(_SPREAD_OFFSETS)
        # Both are written out as [horizons, levels], since broadcasting over so short an axis is slow.
        self.levels = levels.repeat(HORIZON, 1)
        self.units = (_WEEKLY_CHANGE * torch.arange(1, HORIZON + 1).sqrt()[:, None]).repeat(1, len(LEVELS))

    def forward(self, sequence: Tensor, features: Tensor) -> Tensor:
        """[heads, examples, horizons, levels]: the change in ln(1 + cases)."""
        _, (memory, _) = self.lstm(sequence)
        values = torch.cat([memory[0], features], dim=1).expand(HEADS, -1, -1)
        values = nn.functional.silu(self.first(self._drop(values, INPUT_DROPOUT)))
        values = values + nn.functional.silu(self.second(self._drop(values, DROPOUT)))
        outputs = self.last(values).unflatten(-1, (HORIZON, _OUTPUTS))
        median, spreads = outputs.split([1, len(_SPREAD_OFFSETS)], dim=-1)
        spreads = nn.functional.softplus(spreads + self.spread_offsets)
        quantiles: Tensor = (_MEDIAN_SCALE * median + spreads @ self.spread_shapes).mul_(self.units)
        return quantiles

    def _drop(self, values: Tensor, rate: float) -> Tensor:
        if not self.training:
            return values
        # Several times faster on a CPU than the Bernoulli sampler behind `nn.Dropout`.
        kept = torch.rand(values.shape).gt_(rate)
        return (values * kept).div_(1 - rate)

    def backpropagate(self, batch: Batch) -> None:
        """Add the gradient of the weighted mean pinball loss to the parameters' gradients.

        The loss's slope is 1 - level where a quantile is above the target, and -level elsewhere. Giving
        that directly spares autograd several passes over the largest arrays of a step.
        """
        latest = batch.latest[:, None, None]
        # Below zero cases every forecast means the same; the small slope keeps a way back.
        counts = nn.functional.leaky_relu_(
            self(batch.sequence, batch.features).add_(latest), _SLOPE_BELOW_ZERO
        )
        weight = batch.weight * (1 / (HEADS * batch.weight.numel())) / len(LEVELS)
        too_high = (counts.detach() - latest).gt_(batch.target[..., None])
        counts.backward(too_high.sub_(self.levels).mul_(weight[..., None]))

    def training_step(self, batches: Iterator[Batch], index: int) -> None:
        optimiser, schedule = self.trainer.optimizers[0], self.trainer.lr_scheduler_configs[0].scheduler
        for batch in batches:
            self.backpropagate(batch)
            optimiser.step()
            optimiser.zero_grad()
            self.lr_scheduler_step(schedule, metric=None)

    def configure_optimizers(self) -> Any:
        optimiser = torch.optim.AdamW(self.parameters(), LEARNING_RATE, weight_decay=WEIGHT_DECAY, fused=True)
        schedule = torch.optim.lr_scheduler.OneCycleLR(
            optimiser, LEARNING_RATE, self.steps, pct_start=WARM_UP_SHARE
        )
        return {"optimizer": optimiser, "lr_scheduler": schedule}


def as_batch(**arrays: Array) -> Batch:
    return Batch(**{name: _tensor(values) for name, values in arrays.items()})


def fit(data: Batch, draws: Array, seed: int) -> State:
    """The weights of a network trained with one step for each row of `draws`, which indexes `data`."""

    def batches(group: Tensor) -> Iterator[Batch]:
        for draw in group:
            yield Batch(*(values.index_select(0, draw) for values in data))

    training.prepare(seed)
    module = QuantileNetwork(data.sequence.shape[2], data.features.shape[1], len(draws))
    training.train(module, map(batches, torch.from_numpy(draws).split(_STEPS_AT_ONCE)), max_epochs=1)
    return {name: values.numpy() for name, values in module.state_dict().items()}


def predict(copies: list[State], sequence: Array, features: Array) -> Array:
    """[examples, horizons, levels]: the change in ln(1 + cases), as the mean over all copies and heads."""
    training.prepare(seed=0)
    module = QuantileNetwork(sequence.shape[2], features.shape[1]).eval()
    blocks = list(
        zip(_tensor(sequence).split(_PLACES_AT_ONCE), _tensor(features).split(_PLACES_AT_ONCE), strict=True)
    )
    changes = []
    for weights in copies:
        module.load_state_dict({name: _tensor(values) for name, values in weights.items()})
        with torch.no_grad():
            changes.append(torch.cat([module(*block).mean(dim=0) for block in blocks]).numpy())
    return np.asarray(np.mean(changes, axis=0))


def _tensor(values: Array) -> Tensor:
    return torch.tensor(values, dtype=torch.float32)
