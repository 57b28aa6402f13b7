"""`python -m flows.service.open_mlflow HOME` opens MLflow and prints the weekly experiment's id."""

import sys
from pathlib import Path

from arbo.data.text import one_line
from arbo.settings import load_settings
from flows.home import Home
from registry.location import WEEKLY_RUNS
from registry.store import connect

if __name__ == "__main__":
    home = Home(Path(sys.argv[1]))
    try:
        print(connect(home.root, load_settings(home.settings).models.tracking_uri).experiment(WEEKLY_RUNS))
    except Exception as error:
        sys.exit(f"MLflow failed: {one_line(error)}")
