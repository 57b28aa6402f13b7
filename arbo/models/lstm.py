"""One network for all places, retrained from scratch within a fixed budget."""

from collections.abc import Iterator

import numpy as np
import torch

from arbo.data.panel import RECENT, Panel
from arbo.models import network
from arbo.models.base import State
from arbo.models.examples import Examples, add_unlearned_blur, for_prediction, for_training
from arbo.numerics.arrays import Array, mean
from arbo.numerics.quantiles import HORIZON, to_cases
from arbo.papers.lstm import training

_BATCH = 192
_EPOCHS = 8
_MOST_STEPS = 1500
_STEP_BUDGET, _MOST_COPIES = 3000, 3
_HALF_LIFE = 400  # weeks: surveillance changes, so old examples are drawn less often
_SEED = 1


class Lstm:
    def __init__(self) -> None:
        self.state: State = {}

    def fit(self, panel: Panel) -> None:
        examples = for_training(panel, most=100_000, fewest=52, seed=_SEED)
        sequence, features = _inputs(examples, 1.0)
        centre, scale = features.mean(axis=0), features.std(axis=0) + 0.05
        # Errors grow with the horizon; without the weights the far weeks would take all the attention.
        weight = np.isfinite(examples.target) / np.sqrt(np.arange(1, HORIZON + 1))
        tensors = _tensors(
            sequence, (features - centre) / scale, examples.anchor, np.nan_to_num(examples.target), weight
        )
        distinct = len(np.unique(examples.rows * len(panel.weeks) + examples.ends))
        steps = int(np.clip(_EPOCHS * distinct / _BATCH, 40, _MOST_STEPS))
        chance = 0.5 ** ((len(panel.weeks) - examples.ends) / _HALF_LIFE)
        # Networks from different seeds err differently, so their mean beats each of them.
        copies = min(_STEP_BUDGET // steps, _MOST_COPIES)
        weights: State = {}
        for copy in range(copies):
            draws = np.random.default_rng(_SEED + copy).choice(
                len(chance), (steps, _BATCH), p=chance / chance.sum()
            )
            training.prepare(_SEED + copy)
            module = network.QuantileNetwork(sequence.shape[2], features.shape[1], steps)
            training.train(module, _batches(tensors, draws), max_steps=steps, max_epochs=1)
            weights |= {f"weights{copy}.{name}": value.numpy() for name, value in module.state_dict().items()}
        self.state = weights | {
            "copies": np.array(copies),
            "centre": centre,
            "scale": scale,
            "blur": np.array(np.quantile(examples.blur[:, -1], 0.95)),
            "steps": np.array(steps),
            "examples": np.array(distinct),
        }

    def predict(self, panel: Panel, horizon: int = HORIZON) -> Array:
        examples, usable = for_prediction(panel)
        sequence, features = _inputs(examples, float(self.state["blur"]))
        training.prepare(_SEED)
        module = network.QuantileNetwork(sequence.shape[2], features.shape[1]).eval()
        inputs = _tensors(sequence, ((features - self.state["centre"]) / self.state["scale"]).clip(-6, 6))
        changes = []
        for copy in range(int(self.state["copies"])):
            module.load_state_dict(
                {name: torch.tensor(self.state[f"weights{copy}.{name}"]) for name in module.state_dict()}
            )
            with torch.no_grad():
                changes.append(module(*inputs).mean(dim=0).numpy())
        change = np.mean(changes, axis=0)
        quantiles = add_unlearned_blur(examples.anchor[:, None, None] + change, examples, self.state["blur"])
        return np.where(usable[:, None, None], to_cases(quantiles, panel.ceiling), np.nan)[:, :horizon]

    def parameters(self) -> dict[str, float | int | str]:
        return {
            "hidden_units": network.HIDDEN,
            "copies": int(self.state["copies"]),
            "heads": network.HEADS,
            "learning_rate": network.LEARNING_RATE,
            "steps": int(self.state["steps"]),
            "examples": int(self.state["examples"]),
        }


def _batches(tensors: list[torch.Tensor], draws: Array) -> Iterator[tuple[torch.Tensor, ...]]:
    for draw in torch.from_numpy(draws):
        yield tuple(tensor[draw] for tensor in tensors)


def _tensors(*arrays: Array) -> list[torch.Tensor]:
    return [torch.tensor(array, dtype=torch.float32) for array in arrays]


def _inputs(examples: Examples, most_blur: float) -> tuple[Array, Array]:
    """The LSTM's [examples, weeks, channels], and the [examples, features] that go straight to the heads."""
    recent, anchor = examples.recent, examples.anchor[:, None]
    changes = np.diff(recent, axis=1, prepend=recent[:, :1])
    channels = [
        recent - anchor,
        2 * changes,
        3 * examples.region_changes,
        3 * examples.peer_changes,
        3 * examples.region_usual_changes[:, :RECENT],
    ]
    size = np.nan_to_num(examples.size)[:, None]
    # Temperature acts weeks later, and live feeds lack the latest ones anyway.
    spans = (slice(0, 8), slice(8, 13))
    columns = [
        anchor,
        anchor - size,
        size,
        np.exp(-recent[:, -4:].mean(axis=1) / 2),
        anchor - recent[:, [-2, -3, -4, -5, -7, -9, -13]],
        *(anchor[:, 0] - recent[:, -span:].mean(axis=1) for span in (4, 8, 16)),
        np.abs(changes).mean(axis=1),
        np.abs(changes[:, -5:]).mean(axis=1),
        np.cumsum(examples.usual_changes[:, RECENT:], axis=1)[:, [1, 3, 7]],
        examples.usual_changes[:, RECENT - 4 : RECENT].sum(axis=1),
        np.cumsum(examples.region_usual_changes[:, RECENT:], axis=1)[:, [0, 1, 2, 3, 5, 7]],
        examples.region_usual_changes[:, RECENT - 1],
        *(examples.region_changes[:, -span:].sum(axis=1) for span in (1, 2, 4, 8)),
        *(examples.peer_changes[:, -span:].sum(axis=1) for span in (1, 2, 4, 8)),
        0.3 * np.nan_to_num(examples.holidays[..., RECENT - 2 : RECENT + 4]).reshape(len(recent), -1),
        examples.extremes - anchor,
        examples.region_above_usual,
        examples.above_usual,
        examples.burden - anchor,
        examples.burden[:, 1:] - size,
        *(wave(examples.angle * harmonic) for wave in (np.sin, np.cos) for harmonic in (1, 2)),
        *(np.nan_to_num(mean(examples.warmth[:, span]) - 25) for span in spans),
        *(np.nan_to_num(mean(examples.warmth_anomaly[:, span])) for span in spans),
        examples.blur[:, [-1, -3]].clip(max=most_blur),
    ]
    return np.stack(channels, axis=2), np.column_stack(columns)
