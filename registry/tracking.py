"""Runs in MLflow: a parent for the week or backtest, and a child for each disease and model."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import mlflow

from arbo.evaluation import figures as plots
from arbo.evaluation.scores import Scored
from arbo.models.base import Forecaster
from registry import packaging
from registry.champions import Champions
from registry.store import WEEKLY, Store


@contextmanager
def parent_run(store: Store, experiment: str, name: str, tags: Mapping[str, str]) -> Iterator[str]:
    identifier = store.experiment(experiment)
    mlflow.set_experiment(experiment_id=identifier)
    for run in (
        store.client.search_runs([identifier], "attributes.status = 'RUNNING'")
        if experiment == WEEKLY
        else []
    ):
        store.client.set_terminated(run.info.run_id, "KILLED")  # weekly runs never overlap, so it is dead
    with mlflow.start_run(run_name=name, tags=packaging.ORIGIN | dict(tags)) as run:
        yield run.info.run_id


def log_child(
    name: str,
    disease: str,
    scored: Scored | None,
    parameters: Mapping[str, object],
    tags: Mapping[str, str],
    forecaster: Forecaster | None = None,
) -> tuple[str, str | None]:
    """Within `parent_run`. Returns the run's id and the model's address."""
    label = f"{disease} {name}" + (" (simulated)" if tags.get("simulated") == "True" else "")
    with mlflow.start_run(
        run_name=label, nested=True, tags={**packaging.ORIGIN, **tags, "disease": disease, "model": name}
    ) as run:
        # The model goes first: logging it rereads every metric of the run.
        uri = packaging.log_model(name, disease, forecaster) if forecaster else None
        mlflow.log_params({"model": name, "disease": disease, **parameters})
        if scored is not None and len(scored.observed):
            mlflow.log_metrics(scored.all_metrics())
            log_file("forecasts.png", plots.one_model(scored, label))
    return run.info.run_id, uri


def log_published(store: Store, parent: str, disease: str, scored: Scored) -> None:
    """On the week's run: how the forecasts of earlier bulletins have turned out."""
    for name, value in scored.headline().metrics().items():
        store.client.log_metric(parent, f"published/{disease}/{name}", value)


def log_file(name: str, content: bytes) -> None:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, name).write_bytes(content)
        mlflow.log_artifact(str(Path(folder, name)))


def prune(store: Store, diseases: list[str], keep: int) -> None:
    """Delete the models and plots of all but the latest `keep` runs. Scores stay, and so do champions."""
    client, experiment = store.client, store.experiment(WEEKLY)
    parents = client.search_runs([experiment], "tags.pruned = 'no'", order_by=["attributes.start_time DESC"])
    needed = {version for disease in diseases for version in Champions(store, disease).needed()}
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
