"""The quantile network: an LSTM over the latest weeks, read by several independent heads."""

from typing import Any

import pytorch_lightning as lightning
import torch
from torch import Tensor, nn

from arbo.numerics.quantiles import HORIZON, LEVELS, MEDIAN

HIDDEN = 24
HEADS = 3
WIDTH = 96
LEARNING_RATE = 4e-3
DROPOUT = 0.15
INPUT_DROPOUT = 0.1
DECAY = 0.05


class _ParallelLinear(nn.Module):
    """One linear layer for each head, computed in a single batched product."""

    def __init__(self, inputs: int, outputs: int, gain: float = 1.0) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.randn(HEADS, inputs, outputs) * gain / inputs**0.5)
        self.bias = nn.Parameter(torch.zeros(HEADS, 1, outputs))

    def forward(self, values: Tensor) -> Tensor:
        return torch.baddbmm(self.bias, values, self.weight)


class QuantileNetwork(lightning.LightningModule):
    def __init__(self, channels: int, features: int, steps: int = 1) -> None:
        super().__init__()
        self.steps = steps
        self.lstm = nn.LSTM(channels, HIDDEN, batch_first=True)
        self.first = _ParallelLinear(HIDDEN + features, WIDTH)
        self.second = _ParallelLinear(WIDTH, WIDTH)
        self.last = _ParallelLinear(WIDTH, HORIZON * 5, gain=0.1)
        levels = torch.tensor(LEVELS, dtype=torch.float32)
        self.levels = levels
        # Each side of the median is a normal part plus a heavier tail. Quantiles cannot cross, and
        # five numbers a horizon are learned from far less data than twenty-three.
        scores = torch.special.ndtri(levels)
        scores[MEDIAN] = 0
        sides = [scores.clamp(max=0), scores.clamp(min=0)]
        self.basis = torch.stack([*sides, *(0.3 * side**3 for side in sides)])
        self.reach = 0.3 * torch.arange(1, HORIZON + 1).sqrt()[:, None]

    def forward(self, sequence: Tensor, features: Tensor) -> Tensor:
        """[heads, examples, horizons, levels]: the change in ln(1 + cases)."""
        memory = self.lstm(sequence)[0][:, -1]
        values = torch.cat([memory, features], dim=1).expand(HEADS, -1, -1)
        values = nn.functional.silu(self.first(self._drop(values, INPUT_DROPOUT)))
        values = values + nn.functional.silu(self.second(self._drop(values, DROPOUT)))
        out = self.last(values).unflatten(-1, (HORIZON, 5))
        spreads = nn.functional.softplus(out[..., 1:] + torch.tensor([0.5, 0.5, -2.0, -2.0]))
        quantiles: Tensor = (2 * out[..., :1] + spreads @ self.basis) * self.reach
        return quantiles

    def _drop(self, values: Tensor, rate: float) -> Tensor:
        # Several times faster on a CPU than the Bernoulli sampler behind `nn.Dropout`.
        return values * (torch.rand(values.shape) > rate) / (1 - rate) if self.training else values

    def training_step(self, batch: tuple[Tensor, ...], index: int) -> Tensor:
        sequence, features, anchor, target, weight = batch
        change = self(sequence, features)
        # Below zero cases every forecast means the same; the small slope keeps a way back.
        floor = -anchor[:, None, None]
        error = target[..., None] - (floor + nn.functional.leaky_relu(change - floor, 0.05))
        pinball = error * (self.levels - (error < 0).float())
        loss: Tensor = (pinball.mean(-1) * weight).mean()
        return loss

    def configure_optimizers(self) -> Any:
        optimiser = torch.optim.AdamW(self.parameters(), LEARNING_RATE, weight_decay=DECAY, fused=True)
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, self.steps, pct_start=0.15)
        return {"optimizer": optimiser, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}
