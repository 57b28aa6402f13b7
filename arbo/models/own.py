"""A user's model, given as "module:Class", made safe to run beside the others and to store."""

import copy
import random
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pkgutil import resolve_name
from typing import Any

import numpy as np

from arbo.data.panel import Panel
from arbo.data.periods import PERIODS
from arbo.errors import InputError
from arbo.models.base import Forecaster, Parameters, State
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZON, LEVELS

# It becomes a `model_id` in CSV files and a name in MLflow.
_NAME = r"[A-Za-z][A-Za-z0-9_. -]{0,59}"


def is_class_path(text: object) -> bool:
    return isinstance(text, str) and ":" in text


class OwnModel:
    """Wraps a user's model. It is stored as the panel that it was fitted on, and is fitted again when used.

    That asks nothing of the user's class, and needs no pickle, which a library's upgrade can break.
    """

    def __init__(self, path: str) -> None:
        self.path = path
        self.name = _create(path).name
        self.state: State = {}
        self._fitted: Forecaster | None = None

    def fit(self, panel: Panel) -> None:
        self._fitted = self._fit(panel)
        values = vars(panel) | {"locations": panel.locations.astype(str), "period": panel.period.name}
        del values["delays"]  # for built-in models alone
        self.state = {name: np.asarray(value) for name, value in values.items() if value is not None}

    def predict(self, panel: Panel, horizon: int = HORIZON) -> Array:
        if self._fitted is None:
            self._fitted = self._fit(self._stored_panel())
        with _seeded():
            answer = np.array(self._fitted.predict(copy.deepcopy(panel), horizon), dtype=float)
        expected = (len(panel.locations), horizon, len(LEVELS))
        if answer.shape != expected:
            raise ValueError(
                f"predict gave the shape {answer.shape}, not (places, horizon, levels) {expected}"
            )
        answer[~np.isfinite(answer).all(axis=(1, 2))] = np.nan
        return np.asarray(np.sort(answer, axis=-1).clip(0, panel.ceiling[:, None, None]))

    def parameters(self) -> Parameters:
        return {"class": self.path}

    def _fit(self, panel: Panel) -> Forecaster:
        with _seeded():
            model = _create(self.path)
            model.fit(copy.deepcopy(panel))  # a copy, since the other models read the same arrays
        return model

    def _stored_panel(self) -> Panel:
        labels = {"disease": str(self.state["disease"]), "locations": self.state["locations"].astype(object)}
        values: dict[str, Any] = (
            self.state | labels | {"period": PERIODS[str(self.state.get("period", "week"))]}
        )
        return Panel(**values)

    def __getstate__(self) -> dict[str, Any]:
        """Leave the user's object out when this is sent to another process, since it may not pickle."""
        return vars(self) | {"_fitted": None}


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
