"""The LSTM as Campos, Pedrosa and Cristino configure it: one series, one step ahead, squared error."""

import copy
from typing import Any

import numpy as np
import pytorch_lightning as lightning
import torch
from pytorch_lightning.callbacks import EarlyStopping
from torch import Tensor, nn

from arbo.numerics import trainer
from arbo.numerics.arrays import Array, fill_gaps
from arbo.numerics.networks import seeded, tensor

HIDDEN_UNITS = 250
LEARNING_RATE = 0.005
MOST_EPOCHS = 500
_PATIENCE = 25
_SEQUENCE_LENGTH = 52  # training sequences overlap by half
_FEWEST_HELD_OUT = 2


class _Network(lightning.LightningModule):
    def __init__(self) -> None:
        super().__init__()
        self.lstm = nn.LSTM(1, HIDDEN_UNITS, batch_first=True)
        self.output = nn.Linear(HIDDEN_UNITS, 1)
        random, bound = seeded(1), HIDDEN_UNITS**-0.5
        for weights in self.parameters():  # PyTorch's own starting values, but not from its global generator
            nn.init.uniform_(weights, -bound, bound, random)
        self.best: tuple[float, dict[str, Tensor]] = (np.inf, {})

    def forward(self, series: Tensor) -> Tensor:
        following: Tensor = self.output(self.lstm(series[..., None])[0])[..., 0]
        return following

    def training_step(self, sequences: Tensor, index: int) -> Tensor:
        return nn.functional.mse_loss(self(sequences[:, :-1]), sequences[:, 1:])

    def validation_step(self, batch: tuple[Tensor, int], index: int) -> None:
        series, held = batch
        loss = float(nn.functional.mse_loss(self(series[:, :-1])[:, -held:], series[:, -held:]))
        self.log("loss", loss, batch_size=1)
        if loss < self.best[0]:
            self.best = (loss, copy.deepcopy(self.state_dict()))

    def configure_optimizers(self) -> Any:
        return torch.optim.Adam(self.parameters(), LEARNING_RATE)


class _SingleBatch:
    """A loader of one batch. Lightning would read a plain list as several loaders."""

    def __init__(self, batch: Any) -> None:
        self.batch = batch

    def __iter__(self) -> Any:
        return iter([self.batch])


def one_step_forecasts(cases: Array, split: int) -> tuple[Array, int]:
    """Train on `cases[:split]`, then forecast each later period from those before. Also returns the epochs.

    Early stopping watches the last tenth of the training part, so the periods that are scored
    play no part in choosing the weights.
    """
    filled = fill_gaps(cases)
    centre, scale = filled[:split].mean(), filled[:split].std()
    series = tensor((filled - centre) / scale)
    held = max(split // 10, _FEWEST_HELD_OUT)
    learned = series[: split - held]
    length = min(_SEQUENCE_LENGTH, len(learned))
    sequences = learned.flip(0).unfold(0, length, max(length // 2, 1)).flip(1)

    network = _Network()
    validation = _SingleBatch((series[None, max(split - held - _SEQUENCE_LENGTH, 0) : split], held))
    stopping = EarlyStopping("loss", patience=_PATIENCE)
    trainer.run(
        network,
        _SingleBatch(sequences),
        validation,
        max_epochs=MOST_EPOCHS,
        gradient_clip_val=1.0,
        callbacks=[stopping],
    )
    network.load_state_dict(network.best[1])
    with torch.no_grad():
        forecasts = network(series[None, :-1])[0, split - 1 :].numpy()
    return (forecasts * scale + centre).clip(min=0), network.current_epoch
