"""A user's model, given as "module:Class", made safe to run beside the others and to store."""

import copy
import random
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pkgutil import resolve_name
from typing import Any

import numpy as np

from arbo.data.panel import Panel
from arbo.data.periods import PERIODS
from arbo.errors import InputError
from arbo.models.base import Forecaster, Parameters, State
from arbo.models.time_limit import TimeLimit
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZON, LEVELS

# It becomes a `model_id` in CSV files and a name in MLflow.
_NAME = r"[A-Za-z][A-Za-z0-9_. -]{0,59}"


def is_class_path(text: object) -> bool:
    return isinstance(text, str) and ":" in text


class OwnModel:
    """Wraps a user's model. It is stored as the panel that it was fitted on, and is fitted again when used.

    That asks nothing of the user's class, and needs no pickle, which a library's upgrade can break.
    The user's code runs where `limit` can stop it.
    """

    def __init__(self, path: str, limit: TimeLimit | None = None) -> None:
        self.path = path
        self.state: State = {}
        self._limit = limit or TimeLimit()
        self._fit_id: uuid.UUID | None = None

    def under(self, limit: TimeLimit) -> "OwnModel":
        """Return a copy of this fitted model that `limit` can stop."""
        limited = OwnModel(self.path, limit)
        limited.state = self.state
        return limited

    def read_name(self) -> str:
        """Create the user's model and return its name. Raises InputError if the class is unusable."""
        return str(self._call("name", self.path))

    def fit(self, panel: Panel) -> None:
        self._fit(panel)
        values = vars(panel) | {"locations": panel.locations.astype(str), "period": panel.period.name}
        del values["delays"]  # for built-in models alone
        self.state = {name: np.asarray(value) for name, value in values.items() if value is not None}

    def predict(self, panel: Panel, horizon: int = HORIZON) -> Array:
        if not self._call("holds", self._fit_id):
            self._fit(self._stored_panel())
        answer = self._call("predict", panel, horizon)
        expected = (len(panel.locations), horizon, len(LEVELS))
        if answer.shape != expected:
            raise ValueError(
                f"predict gave the shape {answer.shape}, not (places, horizon, levels) {expected}"
            )
        answer[~np.isfinite(answer).all(axis=(1, 2))] = np.nan
        return np.asarray(np.sort(answer, axis=-1).clip(0, panel.ceiling[:, None, None]))

    def parameters(self) -> Parameters:
        return {"class": self.path}

    def _fit(self, panel: Panel) -> None:
        self._fit_id = uuid.uuid4()
        self._call("fit", self.path, panel, self._fit_id)

    def _call(self, method: str, *arguments: Any) -> Any:
        return self._limit.host(self.path, _LatestFit).call(method, *arguments)

    def _stored_panel(self) -> Panel:
        labels = {"disease": str(self.state["disease"]), "locations": self.state["locations"].astype(object)}
        values: dict[str, Any] = (
            self.state | labels | {"period": PERIODS[str(self.state.get("period", "week"))]}
        )
        return Panel(**values)


class _LatestFit:
    """Keeps the latest fitted object of a user's class. That object may not pickle, so it stays in its host.

    The user's code gets copies of the panels, since the other models read the same arrays.
    """

    def __init__(self) -> None:
        self._fits: dict[uuid.UUID, Forecaster] = {}  # at most one

    def name(self, path: str) -> str:
        return _create(path).name

    def holds(self, fit_id: uuid.UUID | None) -> bool:
        return fit_id in self._fits

    def fit(self, path: str, panel: Panel, fit_id: uuid.UUID) -> None:
        self._fits = {}
        with _seeded():
            model = _create(path)
            model.fit(copy.deepcopy(panel))
        self._fits = {fit_id: model}

    def predict(self, panel: Panel, horizon: int) -> Array:
        [model] = self._fits.values()
        with _seeded():
            return np.array(model.predict(copy.deepcopy(panel), horizon), dtype=float)


def _create(path: str) -> Forecaster:
    try:
        model: Forecaster = resolve_name(path)()
    except Exception as error:
        raise InputError(
            f"The model {path} cannot be created ({type(error).__name__}: {error}). It must be "
            '"module:Class", where Python can import the module and the class takes no arguments.'
        ) from error
    if lacking := [part for part in ("name", "fit", "predict") if not hasattr(model, part)]:
        raise InputError(f"The model {path} has no {' or '.join(lacking)}. It needs name, fit and predict.")
    if not isinstance(model.name, str) or not re.fullmatch(_NAME, model.name):
        raise InputError(
            f"The name of the model {path} must start with a letter, and hold up to 60 letters, digits, "
            "spaces, dots, dashes or underscores."
        )
    return model


@contextmanager
def _seeded() -> Iterator[None]:
    """Fix Python's and NumPy's global generators, so that a model that draws from them repeats itself."""
    python_state, numpy_state = random.getstate(), np.random.get_state()
    random.seed(0)
    np.random.seed(0)
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)
