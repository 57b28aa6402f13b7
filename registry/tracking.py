"""Logs runs to MLflow: a parent for the week or backtest, and a child for each disease and model."""

import json
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import mlflow
from mlflow.entities import Dataset, DatasetInput, InputTag

from arbo.data.panel import Panel
from arbo.evaluation.scores import Scored
from arbo.models.base import StorableModel
from arbo.outbreak.classifier import OutbreakClassifier
from registry import comparison, packaging
from registry.champions import registered_for
from registry.location import WEEKLY_RUNS
from registry.store import Store


@contextmanager
def parent_run(store: Store, experiment: str, name: str, tags: Mapping[str, str]) -> Iterator[str]:
    """Start a parent run and yield its id. Once it ends, the saved comparison shows its children."""
    identifier = store.experiment(experiment)
    mlflow.set_experiment(experiment_id=identifier)
    if experiment == WEEKLY_RUNS:  # weekly runs never overlap, so one that is still open is dead
        for run in store.client.search_runs([identifier], "attributes.status = 'RUNNING'"):
            store.client.set_terminated(run.info.run_id, "KILLED")
    with mlflow.start_run(run_name=name, tags=packaging.ORIGIN | dict(tags)) as run:
        yield run.info.run_id
    store.client.set_experiment_tag(identifier, *comparison.saved_view(run.info.run_id))


@contextmanager
def reopened(parent: str) -> Iterator[None]:
    """Open a parent run again after it has ended, to log one more child under it."""
    with mlflow.start_run(run_id=parent):
        yield


def dataset_of(panel: Panel, name: str) -> Dataset:
    """Describe the data behind a run for MLflow. The data themselves stay in the archive."""
    profile = {
        "places": len(panel.locations),
        "first_week": str(panel.weeks[0]),
        "last_week": str(panel.reference),
    }
    return Dataset(
        name, panel.digest(), "code", json.dumps({"tags": packaging.ORIGIN}), profile=json.dumps(profile)
    )


def child_name(disease: str, model: str, tags: Mapping[str, str]) -> str:
    return f"{disease} {model}" + (" (simulated)" if tags["simulated"] == "True" else "")


def log_child(
    store: Store,
    model: str,
    disease: str,
    dataset: Dataset,
    metrics: Mapping[str, float],
    parameters: Mapping[str, object],
    tags: Mapping[str, str],
    fitted: StorableModel | OutbreakClassifier | None = None,
) -> tuple[str, str | None]:
    """Log one model's run inside `parent_run`. Returns the run's id and the stored model's address."""
    own_tags = {**packaging.ORIGIN, **tags, "disease": disease, "model": model}
    with mlflow.start_run(run_name=child_name(disease, model, tags), nested=True, tags=own_tags) as run:
        # The model goes first: logging it rereads every metric of the run.
        uri = packaging.log_model(model, disease, fitted) if fitted else None
        context = [InputTag("mlflow.data.context", "training")]
        store.client.log_inputs(run.info.run_id, [DatasetInput(dataset, context)])
        mlflow.log_params({"model": model, "disease": disease, "data_digest": dataset.digest, **parameters})
        mlflow.log_metrics(dict(metrics))
    return run.info.run_id, uri


def log_published(store: Store, parent: str, disease: str, scored: Scored) -> None:
    """Log on the week's run how the forecasts of earlier bulletins have turned out."""
    for name, value in scored.headline().metrics().items():
        store.client.log_metric(parent, f"published/{disease}/{name}", value)


def log_file(store: Store, run_id: str, name: str, content: bytes) -> None:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, name).write_bytes(content)
        store.client.log_artifact(run_id, str(Path(folder, name)))


def prune(store: Store, diseases: list[str], keep: int) -> None:
    """Delete the models and plots of all but the latest `keep` runs. Scores stay, and so do champions."""
    client, experiment = store.client, store.experiment(WEEKLY_RUNS)
    parents = client.search_runs([experiment], "tags.pruned = 'no'", order_by=["attributes.start_time DESC"])
    needed = {
        version for disease in diseases for one in registered_for(store, disease) for version in one.needed()
    }
    for parent in parents[keep:]:
        children = client.search_runs([experiment], f"tags.mlflow.parentRunId = '{parent.info.run_id}'")
        versions = [
            version
            for child in children
            for version in client.search_model_versions(f"run_id = '{child.info.run_id}'")
        ]
        if any((version.name, int(version.version)) in needed for version in versions):
            continue
        for version in versions:
            model = client.get_logged_model(str(version.source).removeprefix("models:/"))
            client.delete_model_version(version.name, version.version)
            _delete_artifacts(model.artifact_location)
            client.delete_logged_model(model.model_id)
        for run in [*children, parent]:
            _delete_artifacts(run.info.artifact_uri)
        client.set_tag(parent.info.run_id, "pruned", "yes")


def _delete_artifacts(uri: str) -> None:
    from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

    get_artifact_repository(uri).delete_artifacts()
