"""A forecaster as an MLflow model: its name and its state as plain arrays."""

import json
import shutil
import tempfile
from datetime import date
from pathlib import Path
from typing import Any

import mlflow
import numpy as np
import pandas as pd
from mlflow.pyfunc.model import PythonModel, PythonModelContext

from arbo import __version__
from arbo.data.archive.versions import new_versions
from arbo.data.history import History
from arbo.data.tables import forecast_table
from arbo.errors import require_format
from arbo.evaluation.contest import forecast_with
from arbo.models.base import State, StorableModel
from arbo.models.catalogue import ENSEMBLE, MEMBERS
from arbo.models.ensemble import Ensemble, member_state
from arbo.models.own import OwnModel
from arbo.models.upgrade import upgrade_from_format_1
from arbo.nowcast.correction import nowcast

FORMAT = 2
ORIGIN = {"mlflow.source.name": "arbo", "mlflow.user": "arbo"}


class PackagedModel(PythonModel):
    """Stored models import this class by its name, so it must not move."""

    def load_context(self, context: PythonModelContext) -> None:
        facts = json.loads(Path(context.artifacts["facts"]).read_text())
        require_format("The registered model", facts["format"], FORMAT)
        self.name: str = facts["model"]
        self.disease: str = facts["disease"]
        with np.load(context.artifacts["state"], allow_pickle=False) as arrays:
            state = dict(arrays)
        self.forecaster = _create(self.name, facts.get("class"))
        self.forecaster.state = _from_format_1(self.name, state) if facts["format"] == 1 else state

    def predict(self, context: Any, model_input: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        """Observations, as `arbo read` prints them, to forecasts from their newest week."""
        history = History(new_versions(None, model_input, date.today()), self.disease)
        snapshot = history.as_of(date.today())
        if snapshot is None:
            raise ValueError(f"The table holds no complete week of {self.disease}.")
        now = nowcast(snapshot)
        quantiles = forecast_with(self.forecaster, now).quantiles
        return forecast_table(self.name, self.disease, now.panel.reference, now.panel.locations, quantiles)


def _create(name: str, class_path: str | None) -> StorableModel:
    if class_path:
        return OwnModel(class_path)
    return Ensemble() if name == ENSEMBLE else MEMBERS[name]()


def _from_format_1(name: str, state: State) -> State:
    if name != ENSEMBLE:
        return upgrade_from_format_1(name, state)
    upgraded = {key: state[key] for key in ("names", "failed", "weights")} | {
        "width_factors": state["stretch"]
    }
    for member in map(str, state["names"][~state["failed"]]):
        own_state = upgrade_from_format_1(member, member_state(state, member))
        upgraded |= {f"{member}.{key}": value for key, value in own_state.items()}
    return upgraded


def log_model(name: str, disease: str, forecaster: StorableModel) -> str:
    """Log it in the active run, and return its address."""
    facts = {"format": FORMAT, "model": name, "disease": disease}
    if isinstance(forecaster, OwnModel):
        facts["class"] = forecaster.path
    with tempfile.TemporaryDirectory() as folder:
        facts_file, state_file = Path(folder, "facts.json"), Path(folder, "state.npz")
        facts_file.write_text(json.dumps(facts))
        arrays: dict[str, Any] = forecaster.state
        np.savez_compressed(state_file, allow_pickle=False, **arrays)
        # A copy, or the model would record where arbo happens to be installed.
        code = shutil.copy(Path(__file__).with_name("model_code.py"), folder)
        logged = mlflow.pyfunc.log_model(
            name=name.replace(".", "_"),  # MLflow refuses dots here
            python_model=code,
            artifacts={"facts": str(facts_file), "state": str(state_file)},
            tags=dict(ORIGIN),
            pip_requirements=[f"arbo>={__version__}"],
        )
    return str(logged.model_uri)


def load_model(uri: str) -> PackagedModel:
    model: PackagedModel = mlflow.pyfunc.load_model(uri, suppress_warnings=True).unwrap_python_model()
    return model
