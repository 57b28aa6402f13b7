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
from arbo.evaluation.replay import publishable
from arbo.models.base import Forecaster
from arbo.models.catalogue import create
from arbo.nowcast.correction import nowcast

FORMAT = 1
ORIGIN = {"mlflow.source.name": "arbo", "mlflow.user": "arbo"}


class PackagedModel(PythonModel):
    def load_context(self, context: PythonModelContext) -> None:
        facts = json.loads(Path(context.artifacts["facts"]).read_text())
        require_format("The registered model", facts["format"], FORMAT)
        self.name: str = facts["model"]
        self.disease: str = facts["disease"]
        self.forecaster = create(self.name)
        with np.load(context.artifacts["state"], allow_pickle=False) as state:
            self.forecaster.state = dict(state)

    def predict(self, context: Any, model_input: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        """Observations, as `arbo read` prints them, to forecasts from their newest week."""
        history = History(new_versions(None, model_input, date.today()), self.disease)
        snapshot = history.as_of(date.today())
        if snapshot is None:
            raise ValueError(f"The table holds no complete week of {self.disease}.")
        now = nowcast(snapshot)
        return forecast_table(
            self.name,
            self.disease,
            now.panel.reference,
            now.panel.locations,
            publishable(self.forecaster, now)[0],
        )


def log_model(name: str, disease: str, forecaster: Forecaster) -> str:
    """Into the active run. Returns the model's address."""
    with tempfile.TemporaryDirectory() as folder:
        facts, state = Path(folder, "facts.json"), Path(folder, "state.npz")
        facts.write_text(json.dumps({"format": FORMAT, "model": name, "disease": disease}))
        arrays: dict[str, Any] = forecaster.state
        np.savez_compressed(state, allow_pickle=False, **arrays)
        # A copy, or the model would record where arbo happens to be installed.
        code = shutil.copy(Path(__file__).with_name("model_code.py"), folder)
        logged = mlflow.pyfunc.log_model(
            name=name,
            python_model=code,
            artifacts={"facts": str(facts), "state": str(state)},
            tags=dict(ORIGIN),
            pip_requirements=[f"arbo>={__version__}"],
        )
    return str(logged.model_uri)


def load_model(uri: str) -> PackagedModel:
    model: PackagedModel = mlflow.pyfunc.load_model(uri, suppress_warnings=True).unwrap_python_model()
    return model
