"""The season forecast: on the national challenge's four seasons, on chikungunya, and on towns.

python -m benchmarks.season [challenge] [towns]
"""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from arbo.data.enso import enso_on
from arbo.data.panel import Panel
from arbo.data.weeks import WEEK, week_start
from arbo.evaluation.scores import covered, log_wis
from arbo.evaluation.seasons import FEWEST_CASES, judge_outlook, outlook_coverage, plain_climatology
from arbo.numerics.arrays import windows
from arbo.season.climatology import climatology
from arbo.season.outlook import outcome, outlooks, planned_start
from arbo.season.weekly import weekly_quantiles
from arbo.sources.formats.oni import read_oni
from benchmarks.challenge import HORIZONS, challenge_scores
from benchmarks.common import RESULTS, arbo, chosen, data, markdown, settled_panel
from benchmarks.season_design import CHIKUNGUNYA, STATES

_YEARS, _LAST_WEEK = range(2022, 2026), 25  # of the data behind each forecast
_ENSO = "season/enso_monthly.csv"
_PANELS = {
    "Chikungunya, states": CHIKUNGUNYA,
    "Rio's towns": "panels/rio_state_municipalities.csv.gz",
    "Towns of 11 states": "realtime/towns_settled.csv.gz",
} | {
    f"{state.upper()}'s towns": f"panels/{state}_municipalities.csv.gz" for state in ("rs", "mg", "sp", "go")
}


def challenge(with_enso: bool) -> dict[str, Any]:
    """Forecast the challenge's seasons with `arbo season`, as an entrant would, and score them."""
    folder, seconds = RESULTS / f"season-{'with' if with_enso else 'without'}-enso", []
    folder.mkdir(parents=True, exist_ok=True)
    for year in _YEARS:
        files = ["--out", folder / f"{year}.parquet", "--seasons", folder / f"{year}.csv"]
        enso = ["--enso", data(_ENSO)] if with_enso else []
        seconds.append(
            arbo(
                "season", data(STATES), "--as-of", week_start(year, _LAST_WEEK) + WEEK, *files, *enso
            ).seconds
        )
    scores = challenge_scores(pd.concat(pd.read_parquet(folder / f"{year}.parquet") for year in _YEARS))
    truth = settled_panel(STATES)
    held = pd.concat(_held(folder / f"{year}.csv", week_start(year, _LAST_WEEK), truth) for year in _YEARS)
    found: dict[str, Any] = scores | held.mean().add_suffix(" in 80%").to_dict()
    return found | {"plans": len(held), "seconds": max(seconds)}


def _held(file: Path, week: date, truth: Panel) -> pd.DataFrame:
    """For each plan whose season is over, whether its total and peak lay between the low and the high one."""
    plans = pd.read_csv(file).dropna(subset="plan_total")
    for name in plans.filter(regex="^plan_.*week"):
        plans[name] = (pd.to_datetime(plans[name]) - pd.Timestamp(week)).dt.days // 7
    rows, end = truth.rows_of(plans["location"].to_numpy()), (week - truth.weeks[0].item()) // WEEK
    seen = outcome(truth.cases, rows, end, plans["plan_first_week"].to_numpy())
    names = {"total": "total", "peak_week": "peak", "peak_cases": "peak_cases"}
    held = {
        name: plans[f"plan_{name}_low"].le(seen[key]) & plans[f"plan_{name}_high"].ge(seen[key])
        for name, key in names.items()
    }
    return pd.DataFrame(held)[seen["total"] >= FEWEST_CASES]


def towns(truth: Panel) -> dict[str, Any]:
    """Score the season model alone, from week 25 of each year that was not fitted to."""
    oni, losses, inside, judged = read_oni(data(_ENSO)), [], [], []
    rows = np.arange(len(truth.locations))
    for week in (week for year in _YEARS if (week := week_start(year, _LAST_WEEK)) < truth.reference):
        then = truth.until(week)
        cases = windows(truth.cases, rows, np.full(len(rows), len(then.weeks) - 1), HORIZONS)
        past = climatology(then)
        plain, alone, told = (
            plain_climatology(then, HORIZONS),
            *(
                weekly_quantiles(one, then.ceiling)[:, HORIZONS - 1].round()
                for one in (past, climatology(then, enso_on(week + WEEK, oni)))
            ),
        )
        known = np.isfinite(cases + alone[..., 0] + plain[..., 0])
        losses.append([log_wis(one, cases)[known].sum() for one in (plain, alone, told)])
        inside.append(covered(alone, cases, 0.9)[known])
        [season] = outlooks(then, past, None, [planned_start(past)], np.full(len(rows), np.nan))
        judged.append(judge_outlook(season, then, truth))
    of_plain, of_alone, of_told = np.sum(losses, axis=0)
    return {
        "Log WIS over climatology's": of_alone / of_plain,
        "With El Niño": of_told / of_plain,
        "Weeks in 90%": np.concatenate(inside).mean(),
    } | {
        row["target"]: f"{row['coverage_80']:.0%}, {row['coverage_95']:.0%}"
        for row in outlook_coverage(judged).to_dict("records")
    }


def main() -> None:
    parts = chosen(["challenge", "towns"])
    if "challenge" in parts:
        scores = {
            name: challenge(with_enso) for name, with_enso in (("With El Niño", True), ("Without", False))
        }
        markdown(pd.DataFrame(scores).reset_index(names="Figure").to_dict("records"))
    if "towns" in parts:
        markdown([{"Panel": name} | towns(settled_panel(file)) for name, file in _PANELS.items()])


if __name__ == "__main__":
    main()
