"""Trains every network in arbo, with PyTorch Lightning, and holds the layers that the networks share.

A network is a dictionary of named weights and a function that computes with them. It draws its random numbers
from a generator of its own, so a fit gives the same result whatever ran before it.

PyTorch takes seconds to load. Import this module, and the networks, only inside the functions that need them.
"""

import logging
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pytorch_lightning as lightning
import torch
from torch import Generator, Tensor

from arbo.numerics.arrays import Array

Weights = dict[str, Tensor]
# Lightning's bookkeeping for a batch costs a tenth of an optimiser step, so it is handed many steps at once.
_STEPS_AT_ONCE = 100


def tensor(values: Array) -> Tensor:
    """A single-precision copy, laid out row by row."""
    return torch.from_numpy(np.array(values, dtype=np.float32, order="C"))


def tensors(arrays: Mapping[str, Array]) -> Weights:
    """Stored weights, ready to compute with."""
    use_one_thread()
    return {name: tensor(values) for name, values in arrays.items()}


def use_one_thread() -> None:
    """One thread gives the same result on any number of cores, and is hardly slower for small networks."""
    if torch.get_num_threads() != 1:
        torch.set_num_threads(1)


def seeded(seed: int) -> Generator:
    return Generator().manual_seed(seed)


def dropout(values: Tensor, rate: float, random: Generator | None) -> Tensor:
    """Set a random share `rate` of the values to zero, and scale up the rest. Without `random`, keep all."""
    if random is None:
        return values
    # This is several times faster on a CPU than the Bernoulli sampler behind `nn.Dropout`.
    return values * torch.rand(values.shape, generator=random).gt_(rate).div_(1 - rate)


def train(
    weights: Weights,
    backpropagate: Callable[[Tensor], None],
    batches: Tensor,
    learning_rate: float,
    weight_decay: float,
    warm_up_share: float = 0.3,
) -> dict[str, Array]:
    """Fit `weights` by AdamW, with one step for each row of `batches`, and return them as arrays.

    A row holds the indexes of one step's examples. `backpropagate(row)` must add the gradient of their loss
    to the weights. The rate rises to `learning_rate` over the first `warm_up_share` of the steps, then falls.
    """
    optimiser = torch.optim.AdamW(
        [values.requires_grad_() for values in weights.values()], weight_decay=weight_decay, fused=True
    )
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, learning_rate, len(batches), pct_start=warm_up_share
    )
    run(_Descent(backpropagate, schedule), iter(batches.split(_STEPS_AT_ONCE)), max_epochs=1)
    return {name: values.detach().numpy() for name, values in weights.items()}


class _Descent(lightning.LightningModule):
    """Takes an optimiser step for each of the batches that Lightning hands it together."""

    def __init__(
        self, backpropagate: Callable[[Tensor], None], schedule: torch.optim.lr_scheduler.LRScheduler
    ) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.backpropagate, self.schedule = backpropagate, schedule

    def training_step(self, batches: Tensor, index: int) -> None:
        for batch in batches:
            self.backpropagate(batch)
            self.schedule.optimizer.step()
            self.schedule.optimizer.zero_grad()
            self.schedule.step()

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return self.schedule.optimizer


def run(module: lightning.LightningModule, batches: Any, validation: Any = None, **options: Any) -> None:
    """Run Lightning's trainer without any output or files. `options` go to `lightning.Trainer`."""
    use_one_thread()
    for name in ("pytorch_lightning", "lightning_fabric"):
        logging.getLogger(name).setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        trainer = lightning.Trainer(
            accelerator="cpu",
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
            num_sanity_val_steps=0,
            **options,
        )
        # Rounding tiny numbers to zero is several times faster. It affects the whole thread, so it is undone.
        torch.set_flush_denormal(True)
        try:
            trainer.fit(module, batches, validation)
        finally:
            torch.set_flush_denormal(False)
