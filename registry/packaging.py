"""Stores a forecaster or an outbreak classifier as an MLflow model: its name, and its state as arrays."""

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
from scipy.special import expit

from arbo import __version__
from arbo.data.archive.versions import new_versions
from arbo.data.history import History
from arbo.data.tables import forecast_table
from arbo.engine.forecasts import forecast_with
from arbo.errors import require_format
from arbo.models.base import State, StorableModel, state_under
from arbo.models.catalogue import ENSEMBLE, MEMBERS, Lineup
from arbo.models.ensemble import Ensemble
from arbo.models.own import OwnModel
from arbo.models.upgrade import upgrade_from_format_1
from arbo.nowcast.correction import Nowcast, nowcast
from arbo.outbreak.classifier import OutbreakClassifier
from arbo.outbreak.threshold import epidemic_threshold
from arbo.settings import OutbreakRule

FORMAT = 2
ORIGIN = {"mlflow.source.name": "arbo", "mlflow.user": "arbo"}


class PackagedModel(PythonModel):
    """A forecaster as MLflow loads it. Stored models import this class by name, so it must not move."""

    def load_context(self, context: PythonModelContext) -> None:
        facts, state = _stored(context)
        self.name: str = facts["model"]
        self.disease: str = facts["disease"]
        self.forecaster = _create(self.name, facts.get("class"))
        self.forecaster.state = _from_format_1(self.name, state) if facts["format"] == 1 else state

    def predict(self, context: Any, model_input: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        """Forecast from the newest week of a table of observations, such as `arbo read` prints."""
        now = _nowcast(model_input, self.disease)
        members = self.forecaster.members if isinstance(self.forecaster, Ensemble) else [self.name]
        # Refuses weeks for a monthly model, and the reverse.
        Lineup(asked_for=tuple(members)).by(now.panel.period)
        quantiles = forecast_with(self.forecaster, now).quantiles
        return forecast_table(
            {self.name: quantiles}, self.disease, now.panel.reference, now.panel.locations, now.panel.period
        )


class PackagedClassifier(PythonModel):
    """A classifier as MLflow loads it. Stored models import this class by name, so it must not move."""

    def load_context(self, context: PythonModelContext) -> None:
        facts, state = _stored(context)
        self.disease: str = facts["disease"]
        self.classifier = OutbreakClassifier()
        self.classifier.state = state

    def predict(self, context: Any, model_input: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        """Give each place's chance of an epidemic by the default thresholds, and the classifier's weight."""
        panel = _nowcast(model_input, self.disease).panel
        odds = self.classifier.predict(panel, epidemic_threshold(panel, OutbreakRule()).cases)
        return pd.DataFrame(
            {"location": panel.locations, "probability": expit(odds.log_odds), "weight": odds.weight}
        )


def _stored(context: PythonModelContext) -> tuple[dict[str, Any], State]:
    facts = json.loads(Path(context.artifacts["facts"]).read_text())
    require_format("The registered model", facts["format"], FORMAT)
    with np.load(context.artifacts["state"], allow_pickle=False) as arrays:
        return facts, dict(arrays)


def _nowcast(observations: pd.DataFrame, disease: str) -> Nowcast:
    snapshot = History(new_versions(None, observations, date.today()), disease).as_of(date.today())
    if snapshot is None:
        raise ValueError(f"The table holds no complete week or month of {disease}.")
    return nowcast(snapshot)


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
        own_state = upgrade_from_format_1(member, state_under(member, state))
        upgraded |= {f"{member}.{key}": value for key, value in own_state.items()}
    return upgraded


def log_model(name: str, disease: str, model: StorableModel | OutbreakClassifier) -> str:
    """Log the model in the active MLflow run, and return its address."""
    facts = {"format": FORMAT, "model": name, "disease": disease}
    if isinstance(model, OwnModel):
        facts["class"] = model.path
    loader = "classifier_code.py" if isinstance(model, OutbreakClassifier) else "model_code.py"
    with tempfile.TemporaryDirectory() as folder:
        facts_file, state_file = Path(folder, "facts.json"), Path(folder, "state.npz")
        facts_file.write_text(json.dumps(facts))
        arrays: dict[str, Any] = model.state
        np.savez_compressed(state_file, allow_pickle=False, **arrays)
        # The code is copied, or the model would record where arbo happens to be installed.
        code = shutil.copy(Path(__file__).with_name(loader), folder)
        logged = mlflow.pyfunc.log_model(
            name=name.replace(".", "_"),  # MLflow refuses dots here
            python_model=code,
            artifacts={"facts": str(facts_file), "state": str(state_file)},
            tags=dict(ORIGIN),
            pip_requirements=[f"arbo>={__version__}"],
        )
    return str(logged.model_uri)


def load_model(uri: str) -> Any:
    return mlflow.pyfunc.load_model(uri, suppress_warnings=True).unwrap_python_model()
