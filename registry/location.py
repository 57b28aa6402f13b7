"""Where things are kept in MLflow. Unlike `store`, this does not load MLflow."""

from pathlib import Path
from urllib.parse import quote

WEEKLY_RUNS, BACKTESTS = "arbo", "arbo-backtests"  # experiments


def local_uri(database: Path) -> str:
    return f"sqlite:///{quote(str(database))}"
