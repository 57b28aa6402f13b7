"""What arbo's networks share: tensors, random numbers, dropout, and the function that trains them.

A network is a dictionary of named weights and a function that computes with them. It draws its random numbers
from a generator of its own, so a fit gives the same result whatever ran before it.

PyTorch takes seconds to load. Import this module, and the networks, only inside the functions that need them.
"""

import gc
from collections.abc import Callable, Mapping

import numpy as np
import torch
from torch import Generator, Tensor

from arbo.numerics.arrays import Array

Weights = dict[str, Tensor]


def tensor(values: Array) -> Tensor:
    """A single-precision copy, laid out row by row."""
    return torch.from_numpy(np.array(values, dtype=np.float32, order="C"))


def tensors(arrays: Mapping[str, Array]) -> Weights:
    """Stored weights, ready to compute with."""
    torch.set_num_threads(1)  # as in training, so that results do not depend on the number of cores
    return {name: tensor(values) for name, values in arrays.items()}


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
    # Lightning takes seconds more to load, and a forecast does not need it. Pausing the garbage collector
    # saves a fifth of that time.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        from arbo.numerics import trainer
    finally:
        if was_collecting:
            gc.enable()
    optimiser = torch.optim.AdamW(
        [values.requires_grad_() for values in weights.values()], weight_decay=weight_decay, fused=True
    )
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, learning_rate, len(batches), pct_start=warm_up_share
    )
    trainer.descend(backpropagate, batches, schedule)
    return {name: values.detach().numpy() for name, values in weights.items()}
