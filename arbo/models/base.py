"""The interface that every model implements."""

from typing import Protocol

from arbo.data.panel import Panel
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZON

State = dict[str, Array]


class CannotFitError(Exception):
    """The data are too few for this model. The message says what is lacking."""


class Forecaster(Protocol):
    """All that a model learns is in `state`, as plain arrays, so it is stored without pickle."""

    state: State

    def fit(self, panel: Panel) -> None: ...

    def predict(self, panel: Panel, horizon: int = HORIZON) -> Array:
        """Cases as [places, horizons from 1, levels]; NaN for a place that the model cannot forecast."""
        ...

    def parameters(self) -> dict[str, float | int | str]:
        """What an analyst comparing runs would want to know."""
        ...
