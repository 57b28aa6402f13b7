"""Forecast skill on four panels, beside statsforecast, and what temperature adds.

    python -m benchmarks.skill [NAME...] [--reuse]

Forecasts are kept in benchmarks/results. With --reuse, those that are there are scored again, not remade.
"""

import sys
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from arbo.backtest import REFIT_WEEKS, Backtest
from arbo.data.observations import TEMPERATURES
from arbo.data.panel import RECENT, Panel
from arbo.data.periods import WEEKLY, Period
from arbo.data.weeks import WEEK
from arbo.evaluation.record import Record, RecordedWeek
from arbo.models.baseline import Baseline
from arbo.numerics.arrays import Array, shift, tail, trailing_sum
from arbo.numerics.quantiles import LEVELS, MEDIAN
from benchmarks.common import RESULTS, arbo, chosen, data, final_panel, history_of, markdown, peer

_PEERS = ["AutoARIMA", "AutoETS"]
_FEWEST_RISING, _FAST_RISE = 20, 1.5  # cases in two weeks, and their ratio to the two before
_SIZEABLE = 5  # under this median, even a right interval holds more than its share


@dataclass(frozen=True)
class Case:
    file: str
    first: date
    last: date
    every: int
    truth: str | None = None


CASES = {
    "real-time": Case(
        "realtime/states_as_reported.csv.gz",
        date(2024, 6, 30),
        date(2025, 5, 4),
        1,
        "realtime/states_settled.csv.gz",
    ),
    "states": Case("panels/states_dengue.csv.gz", date(2022, 1, 2), date(2025, 11, 23), 2),
    "rio": Case("panels/rio_state_municipalities.csv.gz", date(2022, 1, 2), date(2024, 2, 4), 2),
    "recife": Case("panels/recife_dengue.csv", date(2021, 1, 3), date(2025, 10, 26), 2),
}


def backtest(case: Case, file: Path, out: Path, reuse: bool) -> Record:
    """Run the backtest through the command line, as a user would, and return its forecasts."""
    if not (reuse and out.exists()):
        truth = ["--truth", data(case.truth)] if case.truth else []
        run = arbo(
            "backtest", file, "--from", case.first, "--to", case.last, "--every", case.every, "--out", out,
            "--alerts", out.with_suffix(".alerts.csv"), "--levels", out.with_suffix(".levels.csv"),
            "--seasons", "--home", RESULTS / out.stem, *truth,
        )  # fmt: skip
        out.with_suffix(".txt").write_text(
            f"{run.output}\nIt took {run.seconds:.0f} s and {run.megabytes:.0f} MB.\n"
        )
    return read_record(out)


def read_record(out: Path, period: Period = WEEKLY) -> Record:
    """Read the Parquet file that `arbo backtest --out` wrote."""
    entries, horizons = [], period.horizons[period.horizons >= period.first_published]
    for last_day, rows in pd.read_parquet(out).groupby("reference_date"):
        locations = np.array(sorted(rows["location"].unique()), dtype=object)
        grid = pd.MultiIndex.from_product([locations, horizons, LEVELS])
        quantiles = {
            model: own.set_index(["location", "horizon", "output_type_id"])["value"]
            .reindex(grid)
            .to_numpy(float)
            .reshape(len(locations), len(horizons), -1)
            for model, own in rows.groupby("model_id", sort=False)
        }
        entries.append(RecordedWeek(period.shift(date.fromisoformat(last_day), 0), locations, quantiles))
    return Record(tuple(entries))


def forecast_scores(record: Record, truth: Panel) -> dict[str, float]:
    """Score the champion. `take_off` is the share of outcomes above the median where cases rose fast."""
    scored = record.scored(truth)["champion"]
    near, fortnight = scored.headline(), trailing_sum(truth.cases, 2)
    is_rising = (fortnight >= _FEWEST_RISING) & (fortnight >= _FAST_RISE * shift(fortnight, 2))
    rising = near.where(is_rising[truth.rows_of(near.location), np.searchsorted(truth.weeks, near.week)])
    return {
        "nowcast_error": scored.where(scored.horizon <= 0).metrics()["log_error"],
        "rwis": near.metrics()["relative_wis"],
        "take_off": float(np.mean(rising.observed > rising.quantiles[:, MEDIAN])),
        "coverage_95": near.metrics()["coverage_95"],
        "coverage_95_from_5_cases": near.where(near.quantiles[:, MEDIAN] >= _SIZEABLE).metrics()[
            "coverage_95"
        ],
    }


def peers(case: Case, out: Path, reuse: bool) -> Record:
    """Forecast with statsforecast from the data as they stood, using the source's own nowcast if any."""
    history, weeks = history_of(data(case.file)), Backtest(case.first, case.last, case.every).weeks(WEEKLY)
    panels = []
    for week in weeks:
        snapshot = history.as_of(week + WEEK, week)
        assert snapshot
        snapshot.panel.cases[:, -RECENT:] = np.fmax(snapshot.estimate, snapshot.panel.cases[:, -RECENT:])
        panels.append(snapshot.panel)
    if not (reuse and out.exists()):
        cases = np.stack([tail(panel.cases, len(panels[-1].weeks)) for panel in panels])
        np.savez(
            out.with_suffix(".in.npz"),
            cases=cases,
            refit=np.arange(len(weeks)) % -(-REFIT_WEEKS // case.every) == 0,
        )
        peer(out.with_suffix(".in.npz"), out, *_PEERS)
    answers: dict[str, Array] = dict(np.load(out))
    return Record(
        tuple(
            RecordedWeek(
                panel.reference,
                panel.locations,
                {
                    name: np.where(
                        np.isnan(answers[name][index]), Baseline().predict(panel), answers[name][index]
                    ).round()
                    for name in _PEERS
                },
            )
            for index, panel in enumerate(panels)
        )
    )


def measure(name: str, case: Case, reuse: bool) -> dict[str, dict[str, float]]:
    truth, cold = final_panel(data(case.truth or case.file)), RESULTS / f"{name}-without-temperature.csv"
    pd.read_csv(data(case.file), dtype=str).drop(columns=TEMPERATURES, errors="ignore").to_csv(
        cold, index=False
    )
    scores = backtest(case, data(case.file), RESULTS / f"{name}.parquet", reuse).scored(truth)
    scores["champion, without temperature"] = backtest(
        case, cold, cold.with_suffix(".parquet"), reuse
    ).scored(truth)["champion"]
    scores |= peers(case, RESULTS / f"{name}-peers.npz", reuse).scored(truth)
    print(f"## {name}\n{(RESULTS / f'{name}.txt').read_text()}", flush=True)
    return {model: scored.headline().metrics() for model, scored in scores.items()}


def main() -> None:
    RESULTS.mkdir(exist_ok=True)
    names = chosen(CASES)
    results = {name: measure(name, CASES[name], "--reuse" in sys.argv) for name in names}
    rows: list[dict[str, Any]] = [
        {"rWIS": model} | {name: results[name][model]["relative_wis"] for name in names}
        for model in results[names[0]]
    ]
    for label, key in (
        ("champion, on the case scale", "relative_wis_cases"),
        ("champion's 95% coverage", "coverage_95"),
    ):
        rows.append({"rWIS": label} | {name: results[name]["champion"][key] for name in names})
    markdown(rows)


if __name__ == "__main__":
    main()
