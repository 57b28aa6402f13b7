"""The view of MLflow's pages that shows the latest run's models side by side. It does not load MLflow."""

import json
from urllib.parse import urlsplit

_VIEW = "latest-models"
_SCORES = [f"metrics.`{name}`" for name in ("relative_wis", "rmse", "coverage_95", "coverage_50")]
_DATASET = "attributes.`Dataset`"
_SCORE_WIDTH, _DATASET_WIDTH = 105, 240  # pixels; the scores must fit on a laptop's screen


def saved_view(parent_run: str) -> tuple[str, str]:
    """Return the key and value of the experiment tag that makes MLflow's pages compare this run's models."""
    view = {
        "searchFilter": f"tags.mlflow.parentRunId = '{parent_run}'",
        "orderByKey": "metrics.`relative_wis`",
        "orderByAsc": True,
        "selectedColumns": [*_SCORES, _DATASET],
        "columnOrder": [*_SCORES, _DATASET],
        "columnWidths": dict.fromkeys(_SCORES, _SCORE_WIDTH) | {_DATASET: _DATASET_WIDTH},
    }
    return f"mlflow.sharedViewState.{_VIEW}", json.dumps(view)


def link(server: str, experiment_id: str) -> str:
    """Return the view's address, which is the same every week. A password in `server` is left out."""
    parts = urlsplit(server)
    base = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl().rstrip("/")
    return (
        f"{base}/#/experiments/{experiment_id}/runs?workflowType=machine_learning&viewStateShareKey={_VIEW}"
    )
