"""Does slow one-off work on an idle core, while the run waits for Prefect's server to start."""

from contextlib import suppress

from flows.request import Job
from registry.store import connect


def warm_up(job: Job) -> None:
    # Nothing here is required: the task that needs the result tries again, and reports any failure.
    with suppress(Exception):
        if not job.settings.models.tracking_uri:
            connect(job.home.root, None)  # in a new home, this creates MLflow's database
        from mlflow.utils.requirements_utils import warn_dependency_requirement_mismatches

        import arbo.bulletin.documents.pdf
        import arbo.bulletin.documents.word  # noqa: F401

        # MLflow lists every installed package when it first checks a requirement, as it does for each model.
        warn_dependency_requirement_mismatches(["mlflow"])
