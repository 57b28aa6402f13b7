"""Finding the data, timing commands, and printing Markdown."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

from arbo.data.panel import RECENT, Panel
from arbo.numerics.arrays import fill_gaps
from arbo.numerics.quantiles import HORIZON

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "benchmarks" / "results"
_PEER = "statsforecast==2.1.1"


def data(name: str) -> Path:
    if "ARBO_REAL_DATA" not in os.environ:
        sys.exit("Set ARBO_REAL_DATA to the folder of real data; see docs/benchmarks.md.")
    return Path(os.environ["ARBO_REAL_DATA"], name).resolve()


def settled_panel(name: str, weather: str | None = None) -> Panel:
    """A file of one disease in the observation columns. `weather` is another, with temperatures."""
    counts, temperatures = (
        pd.read_csv(data(one), dtype={"location": str}, parse_dates=["week_start"])
        for one in (name, weather or name)
    )
    weeks = pd.date_range(counts["week_start"].min(), counts["week_start"].max(), freq="7D")
    places = np.array(sorted(counts["location"].unique()), dtype=object)

    def grid(table: pd.DataFrame, column: str) -> Any:
        values = table.reindex(columns=["location", "week_start", column])
        return (
            values.pivot(index="location", columns="week_start")[column]
            .reindex(places, columns=weeks)
            .to_numpy(float)
        )

    return Panel(
        counts["disease"].iloc[0], places, weeks.to_numpy().astype("datetime64[D]"), grid(counts, "cases"),
        fill_gaps(grid(counts, "population")), grid(temperatures, "temp_mean"),
        np.full((len(places), HORIZON), np.nan), np.zeros((len(places), RECENT)),
    )  # fmt: skip


@dataclass(frozen=True)
class Measured:
    seconds: float
    megabytes: float  # the peak of the command and all its children together
    largest_megabytes: float  # the peak of its largest process
    output: str


def arbo(*arguments: object) -> Measured:
    return python("-m", "flows", *arguments)


def python(*arguments: object) -> Measured:
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started, peak, largest = time.perf_counter(), 0, 0
        process = psutil.Popen([sys.executable, *map(str, arguments)], stdout=output, stderr=errors)
        while process.poll() is None:
            with suppress(psutil.Error):
                sizes = [one.memory_info().rss for one in [process, *process.children(recursive=True)]]
                peak, largest = max(peak, sum(sizes)), max(largest, *sizes)
            time.sleep(0.1)
        seconds = time.perf_counter() - started
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            sys.exit(errors.read())
        return Measured(seconds, peak / 2**20, largest / 2**20, output.read())


def peer(*arguments: object) -> str:
    """Runs `peer.py`. statsforecast needs an older pandas, so it gets an environment of its own."""
    program = ROOT / ".venv-peer" / "bin" / "python"
    if not program.exists():
        subprocess.run([sys.executable, "-m", "venv", program.parents[1]], check=True)
        subprocess.run([program, "-m", "pip", "install", "--quiet", _PEER], check=True)
    command = [str(program), "-W", "ignore", str(Path(__file__).with_name("peer.py")), *map(str, arguments)]
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, env=environment).stdout


def markdown(rows: list[dict[str, Any]]) -> None:
    columns = list(dict.fromkeys(name for row in rows for name in row))
    cells = [
        [f"{value:.3f}" if isinstance(value := row.get(name, ""), float) else str(value) for name in columns]
        for row in rows
    ]
    print(
        "\n".join(f"| {' | '.join(line)} |" for line in [columns, ["---"] * len(columns), *cells]) + "\n",
        flush=True,
    )
