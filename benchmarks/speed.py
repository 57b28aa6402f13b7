"""Time and memory of weekly runs and backtests, each beside its measure of comparison.

    python -m benchmarks.speed [states] [nation] [rs] [town]

The run on the states is compared with the least that the stack costs, and the nation with AutoARIMA alone.
The backtests of Rio Grande do Sul (rs) and of Porto Alegre (town) are compared with an earlier release, which
is taken from git. After `rs`, `python -m benchmarks.warnings rs --reuse` scores that backtest.
"""

import compileall
import subprocess
import tempfile
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from pyarrow import parquet

from arbo.data.weeks import WEEK
from benchmarks.common import (
    RESULTS,
    ROOT,
    Measured,
    arbo,
    chosen,
    data,
    markdown,
    peer,
    python,
    read_table,
    skip,
)
from benchmarks.warnings import FIRST, LAST, backtest_towns

_STATES_DAY, _NATION_DAY = date(2024, 3, 10), date(2024, 4, 21)
_LATER_WEEKS = 2
_PEER_SAMPLE = 40
_CORES = 2
_RELEASE = "f08d568"
_RS, _PORTO_ALEGRE = "panels/rs_municipalities.csv.gz", "4314902"
_API_BACKTEST = "import sys; from arbo import api; api.backtest(api.read(sys.argv[1]), *sys.argv[2:])"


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
    file = data("panels/states_dengue.csv.gz")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as empty:
        floor = python("-m", "benchmarks.stack_floor", empty)
    days = [_STATES_DAY + step * WEEK for step in range(1 + _LATER_WEEKS)]
    runs = {f"27 states, week {number}": _run(home, file, day) for number, day in enumerate(days, 1)}
    runs["`--if-changed`, nothing new"] = _run(home, file, days[-1], "--if-changed")
    return [_row("The stack's floor", floor)] + [
        _row(label, run, f"{run.seconds / floor.seconds:.2f} of the floor") for label, run in runs.items()
    ]


def nation(home: Path) -> list[dict[str, Any]]:
    file = data("panels/brazil_municipalities.csv.gz")
    run = _run(home, file, _NATION_DAY)
    table = read_table(file)
    places = np.random.default_rng(0).permutation(table["location"].unique())
    sample = table[table["location"].isin(places[:_PEER_SAMPLE]) & (table["week_start"] < str(_NATION_DAY))]
    cases = sample.pivot(index="location", columns="week_start", values="cases").to_numpy(float)
    np.savez(home / "in.npz", cases=cases[None], refit=[True])
    each = float(peer(home / "in.npz", home / "out.npz", "AutoARIMA")) / _PEER_SAMPLE
    total = each * len(places) / _CORES
    comparison = f"{total / run.seconds:.1f} times faster than AutoARIMA ({each:.2f} CPU seconds a series)"
    return [_row(f"{len(places):,} municipalities", run, comparison)]


def _release(folder: Path) -> Path:
    """Unpack the earlier release in `folder`, and return the root of its source."""
    source, archive = folder / _RELEASE, folder / "release.tar"
    if subprocess.run(["git", "archive", "--output", archive, _RELEASE], cwd=ROOT).returncode:
        skip(f"this needs release {_RELEASE}, which is not in this copy's git history.")
    source.mkdir()
    subprocess.run(["tar", "-xf", archive, "-C", source], check=True)
    compileall.compile_dir(source, quiet=1)  # so that its time does not include compiling
    return source


def _beside_release(label: str, before: Measured, now: Measured) -> list[dict[str, Any]]:
    return [
        _row(f"{label}, release {_RELEASE}", before),
        _row(label, now, f"{now.seconds / before.seconds:.2f} of the release's time"),
    ]


def rs(folder: Path) -> list[dict[str, Any]]:
    file, out = data(_RS), RESULTS / "rs.parquet"
    before = backtest_towns(file, folder / "before.parquet", folder / "before", source=_release(folder))
    RESULTS.mkdir(exist_ok=True)
    now = backtest_towns(file, out, folder / "now")
    # Only the champion's forecasts are kept, as `benchmarks.warnings` writes them.
    parquet.write_table(parquet.read_table(out, filters=[("model_id", "=", "champion")]), out)
    return _beside_release("Backtest of Rio Grande do Sul", before, now)


def town(folder: Path) -> list[dict[str, Any]]:
    towns, file = read_table(data(_RS)), folder / "town.csv"
    towns[towns["location"] == _PORTO_ALEGRE].to_csv(file, index=False)
    before, now = (
        python("-c", _API_BACKTEST, file, FIRST, LAST, source=source) for source in (_release(folder), ROOT)
    )
    return _beside_release("`api.backtest` of Porto Alegre", before, now)


def main() -> None:
    measures = {measure.__name__: measure for measure in (states, nation, rs, town)}
    for name in chosen(measures):
        with tempfile.TemporaryDirectory() as folder:
            markdown(measures[name](Path(folder)))


if __name__ == "__main__":
    main()
