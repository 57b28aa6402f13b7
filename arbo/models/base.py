"""The interface that every model implements."""

from typing import Protocol

from arbo.data.panel import Panel
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZON

State = dict[str, Array]
Parameters = dict[str, float | int | str]


class CannotFitError(Exception):
    """The data are too few for this model. The message says what is lacking."""


class Forecaster(Protocol):
    """All that a model of one's own needs. arbo creates it without arguments."""

    name: str

    def fit(self, panel: Panel) -> None:
        """Learn from all places at once. Missing counts are NaN."""

    def predict(self, panel: Panel, horizon: int) -> Array:
        """Cases as [places, horizon, len(LEVELS)], for the weeks or months after the panel's last.

        The panel may be later than the one given to `fit`, and may hold other places.
        NaN marks a place that the model cannot forecast.
        """


class StorableModel(Protocol):
    """A model as arbo handles it. All that it has learned is in `state`, so it is stored without pickle."""

    state: State

    def fit(self, panel: Panel) -> None: ...

    def predict(self, panel: Panel, horizon: int = HORIZON) -> Array: ...

    def parameters(self) -> Parameters:
        """What an analyst comparing runs would want to know."""
