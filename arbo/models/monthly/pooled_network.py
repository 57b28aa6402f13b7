"""One quantile network for all places and horizons. PyTorch is loaded only when it is fitted or run."""

import numpy as np

from arbo.data.panel import Panel
from arbo.models.base import Parameters, State
from arbo.models.monthly.inputs import for_prediction, for_training
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZON, to_cases


class MonthlyNetwork:
    def __init__(self) -> None:
        self.state: State = {}

    def fit(self, panel: Panel) -> None:
        from arbo.models.monthly import network

        examples = for_training(panel)
        names = np.array([name for name in examples.inputs if name != "gap"])
        known = np.isfinite(examples.change)
        rows = np.nonzero(known)[0]
        inputs, change = examples.matrix(names)[known], examples.change[known]
        self.state = {"inputs": names} | network.fit(
            inputs, examples.latest[rows], change, examples.importance[rows]
        )

    def predict(self, panel: Panel, horizon: int = HORIZON) -> Array:
        """Forecast each place. One whose latest month is unknown gets NaN, as training has no such case."""
        from arbo.models.monthly import network

        inputs = for_prediction(panel).matrix(self.state["inputs"])
        weights = {name: values for name, values in self.state.items() if name != "inputs"}
        changes = network.predict(weights, inputs.reshape(-1, inputs.shape[-1])).reshape(
            *inputs.shape[:2], -1
        )
        return to_cases(np.log1p(panel.cases[:, -1, None, None]) + changes, panel.ceiling)[:, :horizon]

    def parameters(self) -> Parameters:
        networks, inputs, hidden_units = self.state["hidden"].shape
        return {"networks": networks, "inputs": inputs, "hidden_units": hidden_units}
