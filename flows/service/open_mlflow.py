"""`python -m flows.service.open_mlflow HOME` opens MLflow and prints the weekly experiment's id."""

import sys
from pathlib import Path

from arbo.settings import load_settings
from flows.faults import tolerated
from flows.home import Home
from registry.location import WEEKLY_RUNS
from registry.store import connect

if __name__ == "__main__":
    home = Home(Path(sys.argv[1]))
    with tolerated(home, "Opening the registry", sys.exit):
        print(connect(home.root, load_settings(home.settings).models.tracking_uri).experiment(WEEKLY_RUNS))
