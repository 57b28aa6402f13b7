"""Outbreak warnings in towns, beside plain rules; and the forecasts of the same backtests.

    python -m benchmarks.warnings [NAME...] [--reuse]

Levels and forecasts are kept in benchmarks/results. With --reuse, those that are there are scored again.
"""

import os
import sys
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from arbo.data.weeks import WEEK
from arbo.evaluation import figures
from arbo.evaluation.alarms import Alarms
from arbo.evaluation.warnings import probability_scores
from arbo.numerics.arrays import trailing_max
from arbo.outbreak.threshold import FEWEST_CASES, WEEKS
from arbo.papers.r0.incidence import PER
from benchmarks.common import RESULTS, arbo, data, markdown, python
from benchmarks.skill import final_panel, forecast_scores, history_of, read_record

_FIRST, _LAST = date(2022, 10, 2), date(2024, 9, 29)
_INCIDENCE = 300
_EXPORTS = ("2021-10-03", "2024-10-06")  # the first and last with simulated delays
_PLAIN_RULES = {"a sixth": 1 / 6, "a third": 1 / 3}  # of the threshold, reported in the last four weeks
_PLAIN_HOLD_WEEKS = 3
# The state of each case, and whether its reports are delayed.
CASES = {"rs": ("rs", False), "mg": ("mg", False), "rs-simulated-delays": ("rs", True)}


def measure(name: str, reuse: bool) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    state, is_delayed = CASES[name]
    settled = data(f"panels/{state}_municipalities.csv.gz")
    cases = RESULTS / f"{name}.csv.gz" if is_delayed else settled
    levels, forecasts = RESULTS / f"{name}-levels.csv", RESULTS / f"{name}.parquet"
    if not (reuse and levels.exists()):
        if is_delayed:
            python(data("../tools/delay_reports.py"), settled, cases, *_EXPORTS)
        os.environ["ARBO_ALERTS__OUTBREAK__INCIDENCE"] = str(_INCIDENCE)
        run = arbo(
            "backtest", cases, "--from", _FIRST, "--to", _LAST, "--levels", levels, "--out", forecasts,
            "--models", "champion", "--home", RESULTS / name, *(["--truth", settled] if is_delayed else []),
        )  # fmt: skip
        print(
            f"## {name}\n{run.output}\nIt took {run.seconds:.0f} s and {run.megabytes:.0f} MB.\n", flush=True
        )

    truth, said = final_panel(settled), pd.read_csv(levels, dtype={"location": str})
    thresholds = np.maximum(_INCIDENCE * truth.population[:, -1] / PER, FEWEST_CASES)
    said["week"] = pd.to_datetime(said["reference_date"]) - pd.Timedelta(days=6)
    said["threshold"] = thresholds[truth.rows_of(said["location"].to_numpy())]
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
    """For each row of `said`: the most that four weeks showed at the time, over the weeks of the hold."""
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
    results = [
        measure(name, "--reuse" in sys.argv) for name in [name for name in CASES if name in sys.argv] or CASES
    ]
    markdown([row for rows, _ in results for row in rows])
    markdown([scores for _, scores in results])


if __name__ == "__main__":
    main()
