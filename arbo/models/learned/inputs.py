"""Named model inputs.

A model stores the names of the inputs that it was fitted on, and builds those to forecast. So a name keeps
its formula for good. To add an input, add a line to its table. To stop fitting on one, list it in `retired`
and keep its line. To change one, do both, under a new name.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from arbo.data.panel import RECENT
from arbo.errors import InputError
from arbo.models.base import State
from arbo.numerics.arrays import Array

# A holiday is marked with this, about the size of its effect on ln(1 + cases).
HOLIDAY_SCALE = 0.3
_LEAST_SCALE = 0.05  # keeps a nearly constant input from being magnified
_MOST_DEVIATIONS = 6  # an input further than this from its training mean is clipped


@dataclass(frozen=True)
class Inputs:
    """A table of inputs. Each formula gives one column, with a row for each example."""

    formulas: dict[str, Callable[..., Array]]
    retired: tuple[str, ...] = ()

    def defaults(self) -> Array:
        """Return the names of the inputs that a new model is fitted on: all but the retired ones."""
        return np.array([name for name in self.formulas if name not in self.retired], dtype=str)

    def build(self, names: Iterable[str], *arguments: object) -> Array:
        """The named inputs, side by side on the last axis. `arguments` go to each formula."""
        wanted = [str(name) for name in names]
        if unknown := [name for name in wanted if name not in self.formulas]:
            raise InputError(
                f"The stored model needs inputs that this version of arbo lacks: {', '.join(unknown)}. "
                "Use the version that fitted it, or fit a new model."
            )
        columns = [self.formulas[name](*arguments) for name in wanted]
        # Each input is written as one block of memory, which is several times faster than interleaving them.
        table = np.empty((len(columns), *max((column.shape for column in columns), key=len)))
        for row, column in zip(table, columns, strict=True):
            row[...] = column
        return np.moveaxis(table, 0, -1)


def standardise_for_training(inputs: Array) -> State:
    """Standardise `inputs` [examples, inputs] in place. Return the "centre" and "scale" for the state."""
    centre, scale = inputs.mean(axis=0), inputs.std(axis=0) + _LEAST_SCALE
    inputs -= centre
    inputs /= scale
    return {"centre": centre, "scale": scale}


def standardise(inputs: Array, state: State) -> Array:
    """Standardise a forecast's inputs as those of the training were, and clip the extreme ones."""
    return np.asarray(((inputs - state["centre"]) / state["scale"]).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS))


def sum_of_last(weekly: Array, weeks: int) -> Array:
    """The total of a weekly quantity of `Examples` over the `weeks` up to the origin."""
    return np.asarray(weekly[:, RECENT - weeks : RECENT].sum(axis=1))


def sum_of_next(weekly: Array, weeks: int) -> Array:
    """The total of a weekly quantity of `Examples` over the `weeks` after the origin."""
    return np.asarray(weekly[:, RECENT : RECENT + weeks].sum(axis=1))
