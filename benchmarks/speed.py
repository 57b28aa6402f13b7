"""Time and memory of weekly runs, each beside its measure of comparison.

    python -m benchmarks.speed [states] [nation]

The states are compared with the least that the stack costs, and the nation with AutoARIMA alone.
"""

import sys
import tempfile
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from arbo.data.weeks import WEEK
from benchmarks.common import Measured, arbo, data, markdown, peer, python

_STATES_DAY, _NATION_DAY = date(2024, 3, 10), date(2024, 4, 21)
_LATER_WEEKS = 2
_PEER_SAMPLE = 40
_CORES = 2


def _run(home: Path, file: Path, day: date, *options: str) -> Measured:
    return arbo("run", "--home", home, "--cases", file, "--as-of", day, "--to", "team@example.org", *options)


def _row(label: str, run: Measured, comparison: str = "") -> dict[str, Any]:
    return {
        "Run": label,
        "Seconds": round(run.seconds, 1),
        "MB, largest process": round(run.largest_megabytes),
        "MB, all processes": round(run.megabytes),
        "Compared": comparison,
    }


def states(home: Path) -> list[dict[str, Any]]:
    floor, file = python(data("../tools/stack_floor.py")), data("panels/states_dengue.csv.gz")
    days = [_STATES_DAY + step * WEEK for step in range(1 + _LATER_WEEKS)]
    runs = {f"27 states, week {number}": _run(home, file, day) for number, day in enumerate(days, 1)}
    runs["`--if-changed`, nothing new"] = _run(home, file, days[-1], "--if-changed")
    return [_row("The stack's floor", floor)] + [
        _row(label, run, f"{run.seconds / floor.seconds:.2f} of the floor") for label, run in runs.items()
    ]


def nation(home: Path) -> list[dict[str, Any]]:
    file = data("panels/brazil_municipalities.csv.gz")
    run = _run(home, file, _NATION_DAY)
    table = pd.read_csv(file, dtype={"location": str})
    places = np.random.default_rng(0).permutation(table["location"].unique())
    sample = table[table["location"].isin(places[:_PEER_SAMPLE]) & (table["week_start"] < str(_NATION_DAY))]
    cases = sample.pivot(index="location", columns="week_start", values="cases").to_numpy(float)
    np.savez(home / "in.npz", cases=cases[None], refit=[True])
    each = float(peer(home / "in.npz", home / "out.npz", "AutoARIMA")) / _PEER_SAMPLE
    total = each * len(places) / _CORES
    comparison = f"{total / run.seconds:.1f} times faster than AutoARIMA ({each:.2f} CPU seconds a series)"
    return [_row(f"{len(places):,} municipalities", run, comparison)]


def main() -> None:
    rows = []
    for measure in (states, nation):
        if measure.__name__ in sys.argv or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as folder:
                rows += measure(Path(folder))
    markdown(rows)


if __name__ == "__main__":
    main()
