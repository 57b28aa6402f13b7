"""A weighted mean of the members' quantiles on the log scale, stretched to match its past errors."""

from collections.abc import Callable, Iterable

import numpy as np

from arbo.data.panel import RECENT, Panel
from arbo.models.base import CannotFitError, Forecaster, State
from arbo.models.blending import Lessons, blend, learn_stretch, learn_weights, prior_weights, stretch
from arbo.models.catalogue import MEMBERS, create
from arbo.numerics.arrays import Array, tail
from arbo.numerics.quantiles import HORIZON, LEVELS, to_cases


class Ensemble:
    """A member that fails is left out, and `failures` says why. The others carry on."""

    def __init__(self, names: Iterable[str] = MEMBERS) -> None:
        self.members: dict[str, Forecaster] = {name: create(name) for name in names}
        self.failures: dict[str, str] = {}
        self.broken: set[str] = set()  # failures that are faults, not a lack of data
        self.weights = np.full(len(self.members), 1 / len(self.members))
        self.stretch = np.ones((HORIZON, len(LEVELS)))

    @property
    def state(self) -> State:
        own = {"names": np.array(list(self.members)), "weights": self.weights, "stretch": self.stretch}
        own["failed"] = np.array([name in self.failures for name in self.members])
        return own | {
            f"{name}.{key}": value
            for name, member in self.members.items()
            for key, value in member.state.items()
        }

    @state.setter
    def state(self, state: State) -> None:
        self.weights, self.stretch = state["weights"], state["stretch"]
        self.members = {str(name): create(name) for name in state["names"]}
        self.failures = {str(name): "it was not fitted" for name in state["names"][state["failed"]]}
        for name, member in self.members.items():
            prefix = f"{name}."
            member.state = {key.removeprefix(prefix): state[key] for key in state if key.startswith(prefix)}

    def fit(self, panel: Panel, starting: Callable[[str], None] = lambda name: None) -> None:
        self.failures, self.broken = {}, set()
        for name, member in self.members.items():
            starting(name)
            try:
                member.fit(panel)
                if not all(np.isfinite(values).all() for values in member.state.values()):
                    raise FloatingPointError("its parameters are not numbers")
            except Exception as error:
                self._fail(name, error)
        self.weights = prior_weights(list(self.members), panel)

    def learn(self, panel: Panel, lessons: Lessons | None) -> None:
        """Set weights and widths from forecasts whose outcomes are known."""
        self.weights = prior_weights(list(self.members), panel)
        if lessons:
            self.weights = learn_weights(lessons, self.weights)
        self.stretch = learn_stretch(lessons, self.weights, panel.is_provisional)

    def ask(self, panel: Panel) -> dict[str, Array]:
        """Each member's forecast; NaN for the places, or all of them, that it could not do."""
        answers = {}
        for name, member in self.members.items():
            answers[name] = np.full((len(panel.locations), HORIZON, len(LEVELS)), np.nan)
            if name not in self.failures:
                try:
                    answer = member.predict(panel)
                    sound = np.isfinite(answer).all(axis=(1, 2))
                    answers[name][sound] = answer[sound]
                    # With a population and a full recent record, every model has what it needs.
                    able = np.isfinite(tail(panel.cases, RECENT)).all(axis=1) & np.isfinite(
                        panel.population[:, -1]
                    )
                    if able.any() and not sound.any():
                        raise FloatingPointError("its forecasts are not numbers")
                except Exception as error:
                    self._fail(name, error)
        return answers

    def combine(self, answers: dict[str, Array], panel: Panel) -> Array:
        logged = np.log1p(np.stack([answers[name] for name in self.members]))
        return to_cases(stretch(blend(logged, self.weights), self.stretch), panel.ceiling)

    def predict(self, panel: Panel, horizon: int = HORIZON) -> Array:
        return self.combine(self.ask(panel), panel)[:, :horizon]

    def parameters(self) -> dict[str, float | int | str]:
        values = {f"weight_{name}": weight for name, weight in zip(self.members, self.weights, strict=True)}
        values["stretch_95"] = self.stretch[:4, [1, -2]].mean()
        return {name: round(float(value), 3) for name, value in values.items()}

    def _fail(self, name: str, error: Exception) -> None:
        expected = isinstance(error, CannotFitError)
        self.broken |= set() if expected else {name}
        self.failures[name] = str(error) if expected else f"it raised {type(error).__name__}: {error}"
