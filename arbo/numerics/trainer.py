"""Runs PyTorch Lightning's trainer, quietly and repeatably. Every network in arbo is trained here."""

import logging
import warnings
from collections.abc import Callable
from typing import Any

import pytorch_lightning as lightning
import torch
from torch import Tensor
from torch.optim.lr_scheduler import LRScheduler

# Lightning's bookkeeping for a batch costs a tenth of an optimiser step, so it is handed many steps at once.
_STEPS_AT_ONCE = 100


def descend(backpropagate: Callable[[Tensor], None], batches: Tensor, schedule: LRScheduler) -> None:
    """For each row of `batches`, call `backpropagate` and take a step with the schedule's optimiser."""
    run(_Descent(backpropagate, schedule), iter(batches.split(_STEPS_AT_ONCE)), max_epochs=1)


class _Descent(lightning.LightningModule):
    """Takes an optimiser step for each of the batches that Lightning hands it together."""

    def __init__(self, backpropagate: Callable[[Tensor], None], schedule: LRScheduler) -> None:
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
    # One thread gives the same result on any number of cores, and is hardly slower for small networks.
    torch.set_num_threads(1)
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
