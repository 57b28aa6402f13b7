"""An LSTM layer for small networks. It computes what `torch.nn.LSTM` does, and trains faster.

PyTorch's own layer spends most of a step on preparation when it has so few units. This one is written in
NumPy, with the examples on the last axis so that each gate is one unbroken block of memory.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

# The gates are, in PyTorch's order: input, forget, candidate and output. The candidate is a tanh. The others
# are sigmoids, and sigmoid(x) = tanh(x / 2) / 2 + 1 / 2, so one call of tanh serves all four.
_SCALES = np.array([0.5, 0.5, 1, 0.5], np.float32)[:, None, None]


def last_output(sequence: Tensor, from_input: Tensor, from_output: Tensor, bias: Tensor) -> Tensor:
    """[examples, units]: the layer's output after it has read `sequence` [examples, steps, channels].

    The weights are [4 * units, channels], [4 * units, units] and [4 * units]. Only they get gradients.
    """
    weights = torch.cat([from_output, from_input, bias[:, None]], dim=1)
    output: Tensor = _Layer.apply(sequence, weights)  # type: ignore[no-untyped-call]
    return output


class _Layer(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, sequence: Tensor, weights: Tensor) -> Tensor:
        (examples, steps, _), units = sequence.shape, len(weights) // 4
        matrix = weights.detach().numpy()
        scaled = matrix * _SCALES.repeat(units)[:, None]
        # Each step reads the previous output, its own channels, and a 1 for the bias.
        inputs = np.empty((steps + 1, matrix.shape[1], examples), np.float32)
        inputs[0, :units], inputs[:, -1] = 0, 1
        inputs[:-1, units:-1] = sequence.numpy().transpose(1, 2, 0)
        cell, history = np.zeros((units, examples), np.float32), []
        for step in range(steps):
            gates = (scaled @ inputs[step]).reshape(4, units, examples)
            np.tanh(gates, out=gates)
            for sigmoids in (gates[:2], gates[3]):
                sigmoids *= 0.5
                sigmoids += 0.5
            kept, added = gates[1] * cell, gates[0] * gates[2]
            cell = kept + added
            squashed = np.tanh(cell)
            np.multiply(gates[3], squashed, out=inputs[step + 1, :units])
            history.append((gates, kept, added, squashed))
        context.saved = matrix, inputs, history
        return torch.from_numpy(inputs[-1, :units].T.copy())

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[None, Tensor]:
        """Backpropagation through time. Each `by_x` is the gradient of the loss with respect to x."""
        matrix, inputs, history = context.saved
        by_output = gradient.numpy().T.copy()
        units, by_cell, by_weights = len(by_output), np.zeros_like(by_output), np.zeros_like(matrix)
        recurrent = matrix[:, :units].T.copy()
        for step, (gates, kept, added, squashed) in reversed(list(enumerate(history))):
            output = inputs[step + 1, :units]
            by_cell += by_output * (gates[3] - output * squashed)
            by_gates = 1 - gates  # a sigmoid s has the slope s (1 - s)
            by_gates[0] *= added
            by_gates[1] *= kept
            by_gates[2] *= gates[0] + added
            by_gates[:3] *= by_cell
            by_gates[3] *= output * by_output
            by_gates = by_gates.reshape(len(matrix), -1)
            by_weights += by_gates @ inputs[step].T
            by_output = recurrent @ by_gates
            by_cell *= gates[1]
        return None, torch.from_numpy(by_weights)
