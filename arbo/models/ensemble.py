"""A weighted mean of the members' quantiles on the log scale, with intervals scaled to its past errors."""

from collections.abc import Mapping

import numpy as np

from arbo.data.panel import Panel
from arbo.models import blending
from arbo.models.base import Parameters, State, StorableModel, state_under
from arbo.models.catalogue import MEMBERS
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZON, LEVELS, interval, to_cases

_REPORTED_HORIZONS = 4


class Ensemble:
    """Blends the forecasts of members that are already fitted. A member that failed is given as None."""

    def __init__(self, members: Mapping[str, StorableModel | None] | None = None) -> None:
        self.members = dict(members or {})
        self.weights: Array = np.ones(len(self.members))
        self.width_factors: Array = np.ones((HORIZON, len(LEVELS)))

    @property
    def state(self) -> State:
        state = {
            "names": np.array(list(self.members)),
            "failed": np.array([member is None for member in self.members.values()]),
            "weights": self.weights,
            "width_factors": self.width_factors,
        }
        for name, member in self.members.items():
            if member is not None:
                state |= {f"{name}.{key}": value for key, value in member.state.items()}
        return state

    @state.setter
    def state(self, state: State) -> None:
        self.weights, self.width_factors = state["weights"], state["width_factors"]
        self.members = dict.fromkeys(map(str, state["names"]))
        for name in map(str, state["names"][~state["failed"]]):
            member = self.members[name] = MEMBERS[name]()
            member.state = state_under(name, state)

    def fit(self, panel: Panel, errors: blending.PastErrors | None = None) -> None:
        """Set the weights and widths, from the members' past errors where there are any."""
        self.weights = blending.prior_weights(list(self.members), panel)
        if errors:
            self.weights = blending.learn_weights(errors, self.weights)
        self.width_factors = blending.learn_width_factors(
            errors, self.weights, panel.is_provisional, panel.period.horizon
        )

    def combine(self, forecasts: Mapping[str, Array], panel: Panel) -> Array:
        """Blend the members' `forecasts` into one. A member counts only in the places that it forecast."""
        logged = np.log1p(np.stack([forecasts[name] for name in self.members]))
        blended = blending.blend(logged, self.weights)
        return to_cases(blending.scale_width(blended, self.width_factors), panel.ceiling)

    def predict(self, panel: Panel, horizon: int = HORIZON) -> Array:
        """Blend every member's forecast. If a member fails, raise its error rather than blend without it."""
        forecasts = {
            name: no_forecast(panel)
            if member is None
            else whole_places(member.predict(panel, panel.period.horizon))
            for name, member in self.members.items()
        }
        return self.combine(forecasts, panel)[:, :horizon]

    def parameters(self) -> Parameters:
        values = {f"weight_{name}": weight for name, weight in zip(self.members, self.weights, strict=True)}
        values["stretch_95"] = np.mean(interval(self.width_factors[:_REPORTED_HORIZONS], 0.95))
        return {name: round(float(value), 3) for name, value in values.items()}


def no_forecast(panel: Panel) -> Array:
    return np.full((len(panel.locations), panel.period.horizon, len(LEVELS)), np.nan)


def whole_places(forecast: Array) -> Array:
    """Set a place's whole forecast to NaN if any of its values is not a finite number."""
    return np.where(np.isfinite(forecast).all(axis=(1, 2), keepdims=True), forecast, np.nan)
