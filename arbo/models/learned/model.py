"""What the LSTM and the autoregression have in common: both forecast from examples."""

from abc import ABC, abstractmethod

import numpy as np

from arbo.data.panel import Panel
from arbo.models.base import State
from arbo.models.learned.examples import Examples
from arbo.models.learned.sampling import can_forecast, for_prediction
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZON, to_cases, widen

_TRAINED_QUANTILE = 0.95


def trained_uncertainty(examples: Examples) -> Array:
    """The largest uncertainty of the latest count that training met often enough to learn from."""
    return np.array(np.quantile(examples.uncertainty[:, -1], _TRAINED_QUANTILE))


class LearnedModel(ABC):
    """A weekly model that forecasts from `Examples`. Its `fit` must put "trained_uncertainty" in `state`."""

    def __init__(self) -> None:
        self.state: State = {}

    @abstractmethod
    def log_quantiles(self, examples: Examples) -> Array:
        """Forecast the quantiles of ln(1 + cases), as [examples, HORIZON, levels]."""

    def predict(self, panel: Panel, horizon: int = HORIZON) -> Array:
        return self.predict_from(for_prediction(panel), horizon)

    def predict_from(self, examples: Examples, horizon: int = HORIZON) -> Array:
        """Forecast from `for_prediction(panel)`. Models that are given the same examples share the work."""
        panel = examples.panel
        # The model allows for as much uncertainty as it trained on. The rest is added here.
        excess_variance = examples.uncertainty[:, -1:] ** 2 - self.state["trained_uncertainty"] ** 2
        logged = widen(self.log_quantiles(examples)[:, :horizon], np.sqrt(excess_variance.clip(min=0)))
        return np.where(can_forecast(panel)[:, None, None], to_cases(logged, panel.ceiling), np.nan)
