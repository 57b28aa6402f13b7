"""Outbreak warnings in towns, beside plain rules; and the forecasts of the same backtests.

    python -m benchmarks.warnings [NAME...] [--reuse]

Levels and forecasts are kept in benchmarks/results. With --reuse, those that are there are scored again.
"""

import sys
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from arbo.data.panel import Panel
from arbo.data.weeks import WEEK
from arbo.evaluation import figures
from arbo.evaluation.alarms import Alarms
from arbo.evaluation.warnings import probability_scores
from arbo.numerics.arrays import Array, trailing_max
from arbo.outbreak.threshold import FEWEST_CASES, WEEKS
from arbo.papers.r0.incidence import PER
from benchmarks.common import (
    RESULTS,
    ROOT,
    Measured,
    arbo,
    chosen,
    data,
    final_panel,
    history_of,
    markdown,
    read_table,
)
from benchmarks.simulated_delays import with_simulated_delays
from benchmarks.skill import forecast_scores, read_record

FIRST, LAST = date(2022, 10, 2), date(2024, 9, 29)
_INCIDENCE = 300
OUTBREAK_SETTINGS = {"ARBO_ALERTS__OUTBREAK__INCIDENCE": str(_INCIDENCE)}
_EXPORTS = date(2021, 10, 3), date(2024, 10, 6)  # the first and last with simulated delays
_PLAIN_RULES = {"a sixth": 1 / 6, "a third": 1 / 3}  # of the threshold, reported in the last four weeks
_PLAIN_HOLD_WEEKS = 3
# The state of each case, and whether its reports are delayed.
CASES = {"rs": ("rs", False), "mg": ("mg", False), "rs-simulated-delays": ("rs", True)}


def thresholds_of(truth: Panel) -> Array:
    """Return, for each town, the cases in four weeks from which a week counts as epidemic."""
    return np.asarray(np.maximum(_INCIDENCE * truth.population[:, -1] / PER, FEWEST_CASES))


def backtest_towns(cases: Path, out: Path, home: Path, *options: object, source: Path = ROOT) -> Measured:
    """Backtest every week of the two years. The levels are written beside `out`, as NAME-levels.csv."""
    return arbo(
        "backtest", cases, "--from", FIRST, "--to", LAST, "--out", out,
        "--levels", out.with_name(f"{out.stem}-levels.csv"), "--home", home, *options,
        source=source, variables=OUTBREAK_SETTINGS,
    )  # fmt: skip


def measure(name: str, reuse: bool) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    state, is_delayed = CASES[name]
    settled = data(f"panels/{state}_municipalities.csv.gz")
    cases = RESULTS / f"{name}.csv.gz" if is_delayed else settled
    levels, forecasts = RESULTS / f"{name}-levels.csv", RESULTS / f"{name}.parquet"
    if not (reuse and levels.exists()):
        if is_delayed:
            with_simulated_delays(read_table(settled), *_EXPORTS).to_csv(cases, index=False)
        outcomes = ["--truth", settled] if is_delayed else []
        run = backtest_towns(cases, forecasts, RESULTS / name, "--models", "champion", *outcomes)
        print(
            f"## {name}\n{run.output}\nIt took {run.seconds:.0f} s and {run.megabytes:.0f} MB.\n", flush=True
        )

    truth, said = final_panel(settled), read_table(levels)
    said["week"] = pd.to_datetime(said["reference_date"]) - pd.Timedelta(days=6)
    said["threshold"] = thresholds_of(truth)[truth.rows_of(said["location"].to_numpy())]
    alarms = Alarms(truth, said)
    title = name.replace("-", " ").replace(state, state.upper(), 1)
    (RESULTS / f"{name}-reliability.png").write_bytes(figures.reliability(alarms.outcomes(), title))
    ours = alarms.scores(said["level"].isin(["warning", "severe"])) | {
        "brier_skill": probability_scores(alarms.outcomes(), 1)["brier_skill"],
        "any_level": float(said["level"].isin(["watch", "warning", "severe"]).mean()),
    }
    rows = [{"towns": name, "alarm": "arbo"} | ours]
    reached = _highest_reported(cases, said) / said["threshold"]
    rows += [
        {"towns": name, "alarm": rule} | alarms.scores(reached >= share)
        for rule, share in _PLAIN_RULES.items()
    ]
    return rows, {"towns": name} | forecast_scores(read_record(forecasts), truth)


def _highest_reported(cases: Path, said: pd.DataFrame) -> pd.Series:
    """Return, for each row of `said`, the highest four-week total reported while an alarm would be held."""
    history, totals = history_of(cases), {}
    for week in said["week"].drop_duplicates():
        snapshot = history.as_of(week.date() + WEEK, week.date())
        assert snapshot
        totals[week] = pd.Series(
            np.nansum(snapshot.panel.cases[:, -WEEKS:], axis=1), snapshot.panel.locations
        )
    table = pd.DataFrame(totals)
    held = pd.DataFrame(trailing_max(table.to_numpy(), _PLAIN_HOLD_WEEKS), table.index, table.columns).stack()
    return held.reindex(pd.MultiIndex.from_frame(said[["location", "week"]])).set_axis(said.index)


def main() -> None:
    RESULTS.mkdir(exist_ok=True)
    results = [measure(name, "--reuse" in sys.argv) for name in chosen(CASES)]
    markdown([row for rows, _ in results for row in rows])
    markdown([scores for _, scores in results])


if __name__ == "__main__":
    main()
