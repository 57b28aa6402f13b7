"""Connects to MLflow: a server if one is configured, otherwise SQLite in the home folder."""

import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import mlflow
from mlflow import MlflowClient

from arbo.data.storage import replacing
from registry.location import BACKTESTS, WEEKLY_RUNS, local_uri

_PATH_COLUMNS = {
    "experiments": "artifact_location", "runs": "artifact_uri", "logged_models": "artifact_location",
    "model_versions": "storage_location",
}  # fmt: skip


@dataclass(frozen=True)
class Store:
    client: MlflowClient
    artifacts: Path | None  # None where a server keeps them

    def experiment(self, name: str) -> str:
        if found := self.client.get_experiment_by_name(name):
            if found.lifecycle_stage == "deleted":
                self.client.restore_experiment(found.experiment_id)
            return str(found.experiment_id)
        location = (self.artifacts / name).as_uri() if self.artifacts else None
        # The tag opens MLflow's pages on training runs, and not on its tools for language models.
        return self.client.create_experiment(
            name, location, {"mlflow.experimentKind": "custom_model_development"}
        )


def connect(home: Path, tracking_uri: str | None) -> Store:
    database, artifacts = home / "mlflow.db", home / "artifacts"
    if not tracking_uri:
        if not database.exists():
            _create(database, artifacts)
        _follow_move(database, artifacts)
    uri = tracking_uri or local_uri(database)
    mlflow.set_tracking_uri(uri)
    mlflow.set_registry_uri(uri)
    return Store(MlflowClient(uri, uri), None if tracking_uri else artifacts)


def _create(database: Path, artifacts: Path) -> None:
    """Create the database under a temporary name, since MLflow cannot open one that is half set up."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with replacing(database) as draft:
        for leftover in draft.parent.glob(f"{draft.name}*"):
            leftover.unlink()
        SqlAlchemyStore(local_uri(draft), artifacts.as_uri()).engine.dispose()


def _follow_move(database: Path, artifacts: Path) -> None:
    """Rewrite MLflow's absolute paths if the home was moved or copied, so that they lead to this one."""
    with closing(sqlite3.connect(database, timeout=30)) as db, db:
        stored = db.execute(
            "SELECT artifact_location FROM experiments WHERE name IN (?, ?)", [WEEKLY_RUNS, BACKTESTS]
        )
        new = f"{artifacts.as_uri()}/"
        for old in {f"{location.rpartition('/')[0]}/" for (location,) in stored} - {new}:
            for table, column in _PATH_COLUMNS.items():
                db.execute(
                    (
                        f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                        f"WHERE substr({column}, 1, length(:old)) = :old"
                    ),
                    {"old": old, "new": new},
                )
