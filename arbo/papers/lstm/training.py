"""One quiet, repeatable way to run PyTorch Lightning."""

import logging
import warnings
from typing import Any

import pytorch_lightning as lightning
import torch


def prepare(seed: int) -> None:
    """Call before building a network, so that its first weights repeat too."""
    # One thread gives the same result on any machine, and is hardly slower for networks this small.
    torch.set_num_threads(1)
    torch.manual_seed(seed)


def train(module: lightning.LightningModule, batches: Any, checks: Any = None, **options: Any) -> None:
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
        # Several times faster, but it changes arithmetic for the whole thread, so it is undone after.
        torch.set_flush_denormal(True)
        try:
            trainer.fit(module, batches, checks)
        finally:
            torch.set_flush_denormal(False)
