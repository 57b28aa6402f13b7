"""Helpers that find the real data, time commands, and print Markdown tables."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import psutil

from arbo.data.archive.versions import new_versions
from arbo.data.history import History
from arbo.data.panel import RECENT, Panel
from arbo.numerics.arrays import fill_gaps
from arbo.numerics.quantiles import HORIZON

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "benchmarks" / "results"
_PEER = "statsforecast==2.1.1"


def skip(reason: str) -> NoReturn:
    """End a benchmark that cannot run here. That is not a failure."""
    print(f"Skipped: {reason}")
    sys.exit(0)


def data(name: str) -> Path:
    """Return the path of a file of real data. Without the folder of real data, the benchmark is skipped."""
    if not os.environ.get("ARBO_REAL_DATA"):
        skip(
            f"this needs real data ({name}), which arbo does not distribute. "
            "Set ARBO_REAL_DATA to their folder; docs/benchmarks.md lists the files."
        )
    path = Path(os.environ["ARBO_REAL_DATA"], name).resolve()
    if not path.exists():
        sys.exit(f"The folder that ARBO_REAL_DATA names lacks {name}: there is no {path}.")
    return path


def chosen(names: Iterable[str]) -> list[str]:
    """Return those of `names` that the command line gives, or all of them if it gives none."""
    names, given = list(names), [word for word in sys.argv[1:] if not word.startswith("--")]
    if unknown := [word for word in given if word not in names]:
        sys.exit(f"There is no benchmark called {unknown[0]}. Choose from: {', '.join(names)}.")
    return [name for name in names if name in given] or names


def read_table(file: Path) -> pd.DataFrame:
    return pd.read_csv(file, dtype={"location": str})


def history_of(file: Path) -> History:
    return _history(read_table(file))


def _history(table: pd.DataFrame) -> History:
    return History(new_versions(None, table, date.today()), "dengue")


def panel_of(table: pd.DataFrame) -> Panel:
    """Return the latest dengue counts of an observation table."""
    snapshot = _history(table).as_of(date.today())
    assert snapshot
    return snapshot.panel


def final_panel(file: Path) -> Panel:
    return panel_of(read_table(file))


def settled_panel(name: str, weather: str | None = None) -> Panel:
    """Read a file of one disease as a panel. `weather` names a second file that has the temperatures."""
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


def arbo(*arguments: object, source: Path = ROOT, variables: Mapping[str, str] = {}) -> Measured:
    return python("-m", "flows", *arguments, source=source, variables=variables)


def python(*arguments: object, source: Path = ROOT, variables: Mapping[str, str] = {}) -> Measured:
    """Run Python on the copy of arbo in the folder `source`, and measure its time and memory."""
    command = [sys.executable, *map(str, arguments)]
    environment = {**os.environ, **variables, "PYTHONPATH": str(source)}
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started, peak, largest = time.perf_counter(), 0, 0
        process = psutil.Popen(command, stdout=output, stderr=errors, cwd=source, env=environment)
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
