"""Does the least that a weekly run must: it loads the four libraries, runs a flow and logs to MLflow.

`benchmarks.speed` times this beside `arbo run`. It uses the libraries as they come, with none of arbo's code.
"""

import os
import sys
from importlib import import_module
from pathlib import Path

_NO_TELEMETRY = {
    "DO_NOT_TRACK": "true",
    "GX_ANALYTICS_ENABLED": "false",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
}


def main(folder: Path) -> None:
    """`folder` is empty, so both databases are created, as they are in a new home."""
    # The libraries read their settings when they are imported.
    os.environ.update(_NO_TELEMETRY, PREFECT_HOME=str(folder), PREFECT_LOGGING_LEVEL="WARNING")
    os.environ["PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS"] = "300"
    _, mlflow, prefect, _ = map(
        import_module, ("great_expectations", "mlflow", "prefect", "pytorch_lightning")
    )

    def log_a_run() -> None:
        tracking = mlflow.MlflowClient(tracking_uri=f"sqlite:///{folder / 'tracking.db'}")
        experiment = tracking.create_experiment("empty", artifact_location=str(folder))
        tracking.create_run(experiment)

    prefect.flow(log_a_run)()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
