"""The interface that every model implements."""

from typing import Protocol

from arbo.data.panel import Panel
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZON

State = dict[str, Array]
Parameters = dict[str, float | int | str]


class CannotFitError(Exception):
    """The data are too few for this model. The message says what is lacking."""


class ModelFaultError(Exception):
    """A model has failed. The message says how, in words that can follow "it is left out, as"."""

    @classmethod
    def of(cls, error: BaseException) -> "ModelFaultError":
        return error if isinstance(error, cls) else cls(f"it raised {type(error).__name__}: {error}")


class Forecaster(Protocol):
    """What a model of your own must have. arbo creates it without arguments, and it need inherit nothing.

    Attributes:
        name: The model's `model_id` in tables, and its name in MLflow.

    Example:
        >>> import numpy as np
        >>> class LastCount:
        ...     name = "last-count"
        ...
        ...     def fit(self, panel):
        ...         pass
        ...
        ...     def predict(self, panel, horizon):
        ...         factors = np.tile(0.5 + api.LEVELS, (horizon, 1))
        ...         return panel.cases[:, -1, None, None] * factors
    """

    name: str

    def fit(self, panel: Panel) -> None:
        """Learn from `panel`, which holds the history of all places. Missing counts are NaN."""

    def predict(self, panel: Panel, horizon: int) -> Array:
        """Forecast the weeks or months after the panel's last.

        Args:
            panel: The data so far. It may end later than the one given to `fit`, and hold other places.
            horizon: How many weeks or months to forecast.

        Returns:
            Quantiles of cases, as [places, horizon, len(LEVELS)]. NaN marks a place without a forecast.
        """


class StorableModel(Protocol):
    """A model as arbo handles it. All that it has learned is in `state`, so it is stored without pickle."""

    state: State

    def fit(self, panel: Panel) -> None: ...

    def predict(self, panel: Panel, horizon: int = HORIZON) -> Array: ...

    def parameters(self) -> Parameters:
        """The model's settings and sizes, which are logged to MLflow."""


def state_under(name: str, state: State) -> State:
    """Pick the entries whose keys start with `name` and a dot, and remove that prefix from the keys."""
    prefix = f"{name}."
    return {key.removeprefix(prefix): value for key, value in state.items() if key.startswith(prefix)}
