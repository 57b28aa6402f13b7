"""Fits the season model's coefficients, and shows what each of its inputs and each rejected one adds.

    python -m benchmarks.season_design [--write]

Nothing after LAST_WEEK is fitted to. Up to it, a third of the seasons is held out at a time. `--write`
stores the coefficients in the package.
"""

import json
import sys
from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.optimize import minimize

from arbo.data.enso import enso_on
from arbo.data.panel import Panel
from arbo.data.weeks import WEEK, years_and_numbers
from arbo.evaluation.scores import log_wis, wis
from arbo.evaluation.seasons import plain_climatology
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import LEVELS, NORMAL_SCORES
from arbo.season import model
from arbo.season.climatology import FLOOR, climatology
from arbo.sources.formats.oni import read_oni
from benchmarks.common import ROOT, data, markdown, settled_panel
from benchmarks.season_candidates import candidates

LAST_WEEK = date(2022, 6, 19)  # the last that the challenge's first forecast may see
STATES, CHIKUNGUNYA = "season/season_truth.csv.gz", "season/states_chikungunya.csv.gz"
# Each file's weight in the fit. The four states' towns have half as many years as the others.
_WEIGHTS = {
    STATES: 3,
    CHIKUNGUNYA: 1,
    "panels/rio_state_municipalities.csv.gz": 1,
    "realtime/towns_settled.csv.gz": 1.5,
} | {f"panels/{state}_municipalities.csv.gz": 0.6 for state in ("rs", "mg", "sp", "go")}
_CHALLENGE_WEEK, _OTHER_WEEKS = 25, (4, 14, 36, 46)
_FIRST_ORIGIN, _PLACES = 130, 54  # weeks of history; and places drawn for each reference week
_HIGH_SEASON_WEIGHT = 0.6  # the power of the usual count by which a week is weighed
_PENALTY, _ITERATIONS, _FOLDS = 0.01, 30, 3
_FITTED_LEVELS = [1, 2, 3, 6, 11, 16, 19, 20, 21]
_SEASON_LEAD = pd.Timedelta(weeks=12)  # from week 41 to the year that names the season

# Inputs of the median, and whether each one's coefficient changes with the horizon.
Design = Mapping[str, bool]
_CLIMATOLOGY = {"constant": True, "quietness": False, "towards_pooled_shape": False}
_STEPS = {
    "the present level": {"departure": True},
    "immunity": {"incidence": True, "recent_burden": True},
    "El Niño": {"oni": True, "oni_change": True},
}
_REJECTED = {
    "the trend": {"trend": True},
    "neighbours": {"neighbours_departure": True, "neighbours_last_year": True},
    "the eRG shape": {"towards_erg": False},
    "the SIR shape": {"towards_sir": False},
    "eRG's temperature link": {"erg_warming": False},
}
_SPREAD = ["constant", "log_horizon", "past_spread", "root_quietness", "pooled_shape"]
_PLAIN = [f"plain_{level}" for level in LEVELS]


def examples(name: str, panel: Panel) -> Iterator[pd.DataFrame]:
    """For each reference week, a row for each of some places and horizons: inputs and outcome."""
    random, oni = np.random.default_rng(0), read_oni(data("season/enso_monthly.csv"))
    numbers = years_and_numbers(panel.weeks)[1]
    for end in range(_FIRST_ORIGIN, len(numbers) - 1):
        if numbers[end] not in (_CHALLENGE_WEEK, *_OTHER_WEEKS):
            continue
        is_challenge = numbers[end] == _CHALLENGE_WEEK
        horizons = np.arange(16 + end % 3, 68, 3) if is_challenge else np.arange(1 + end % 9, 105, 9)
        horizons = horizons[end + horizons < len(numbers)]
        then = panel.until(panel.weeks[end].item())
        past = climatology(then, enso_on(then.reference + WEEK, oni))
        rows = random.permutation(len(panel.locations))[: _PLACES if is_challenge else _PLACES // 2]
        columns = model.inputs(past.select(rows), horizons) | candidates(then, past, rows, horizons)
        plain = plain_climatology(then.select(rows), horizons)
        columns |= dict(zip(_PLAIN, np.moveaxis(plain, -1, 0), strict=True))
        columns |= {"cases": panel.cases[rows][:, end + horizons], "horizon": horizons}
        columns |= {"week": panel.weeks[end + horizons], "place": rows[:, None]}
        shape = len(rows), len(horizons)
        table = pd.DataFrame({key: np.broadcast_to(one, shape).ravel() for key, one in columns.items()})
        yield table.dropna().assign(file=name, is_challenge=is_challenge)


def fit(rows: pd.DataFrame, design: Design) -> model.Coefficients:
    """Minimise the pinball loss."""
    knots = np.column_stack(
        [np.interp(rows["horizon"], model.KNOTS, one) for one in np.eye(len(model.KNOTS))]
    )
    parts = [rows[[name]].to_numpy() * (knots if varies else 1) for name, varies in design.items()]
    centre, spread = np.column_stack(parts), rows[_SPREAD].to_numpy()
    weights = np.exp(_HIGH_SEASON_WEIGHT * rows["pooled_shape"])
    weights *= rows["file"].map(_WEIGHTS) / weights.groupby(rows["file"]).transform("sum")
    weights = (weights / weights.sum()).to_numpy()
    outcome, usual = np.log(FLOOR + rows[["cases"]].to_numpy()), rows["usual"].to_numpy()
    levels, scores = LEVELS[_FITTED_LEVELS], NORMAL_SCORES[_FITTED_LEVELS]
    is_above, cuts = scores > 0, np.cumsum([centre.shape[1], len(_SPREAD), len(_SPREAD)])

    def whitening(inputs: Array) -> Array:
        moments = (inputs.T * weights) @ inputs + 1e-3 * np.eye(inputs.shape[1])
        return np.asarray(np.linalg.inv(np.linalg.cholesky(moments)).T)

    # On uncorrelated inputs the search needs few steps.
    basis = block_diag(whitening(centre), whitening(spread), whitening(spread), 0.3)

    def loss(whitened: Array) -> tuple[float, Array]:
        median, above, below, tail = np.split(basis @ whitened, cuts)
        size = np.where(is_above, np.exp(spread @ above)[:, None], np.exp(spread @ below)[:, None])
        reach = size * (scores + tail * is_above * scores**2)
        quantiles = (usual + centre @ median)[:, None] + reach
        error = outcome - quantiles.clip(min=np.log(FLOOR))
        slope = (levels - (error < 0)) * weights[:, None]
        # A quantile that rightly says "no cases" gains nothing by moving.
        pull = -slope * ((quantiles > np.log(FLOOR)) | (error > 0))
        gradient = [
            pull.sum(axis=1) @ centre + 2 * _PENALTY * median,
            (pull * reach) @ is_above @ spread,
            (pull * reach) @ ~is_above @ spread,
            [(pull * size).sum(axis=0) @ (is_above * scores**2)],
        ]
        return float((slope * error).sum() + _PENALTY * median @ median), basis.T @ np.concatenate(gradient)

    found = minimize(
        loss, np.zeros(len(basis)), jac=True, method="L-BFGS-B", options={"maxiter": _ITERATIONS}
    )
    median, above, below, tail = np.split((basis @ found.x).round(3), cuts)
    by_input = np.split(median, np.cumsum([part.shape[1] for part in parts])[:-1])
    return {
        "median": {name: values.tolist() for name, values in zip(design, by_input, strict=True)},
        "above": dict(zip(_SPREAD, above[:, None].tolist(), strict=True)),
        "below": dict(zip(_SPREAD, below[:, None].tolist(), strict=True)),
        "tail": {"constant": tail.tolist()},
    }


def scored(rows: pd.DataFrame, coefficients: model.Coefficients) -> pd.DataFrame:
    given = {str(name): values.to_numpy() for name, values in rows.items()}
    logged = model.log_quantiles(given, given["horizon"], coefficients)
    ours, plain, cases = (np.exp(logged) - FLOOR).clip(min=0).round(), rows[_PLAIN].to_numpy(), given["cases"]
    return rows[["file", "season", "place"]].assign(
        log=log_wis(ours, cases),
        plain_log=log_wis(plain, cases),
        wis=wis(ours, cases),
        plain=wis(plain, cases),
    )


def judge(rows: pd.DataFrame, design: Design) -> dict[str, float]:
    """Scores from week 25, over those of a plain climatology."""
    early, folds = rows[rows["is_early"]], rows["season"] % _FOLDS
    held_out = pd.concat(
        scored(
            rows[rows["is_early"] & rows["is_challenge"] & (folds == fold)],
            fit(rows[rows["is_early"] & (folds != fold)], design),
        )
        for fold in range(_FOLDS)
    )
    later = scored(rows[~rows["is_early"] & rows["is_challenge"]], fit(early, design))
    states = held_out[held_out["file"] == STATES].groupby(["season", "place"])[["wis", "plain"]].mean()

    def log_ratios(scores: pd.DataFrame) -> pd.Series:
        sums = scores.groupby("file")[["log", "plain_log"]].sum()
        return sums["log"] / sums["plain_log"]

    ratios, later_ratios = log_ratios(held_out), log_ratios(later)
    return {
        "States, ratio": float(np.exp(np.log(states["wis"] / states["plain"]).mean())),
        "States, log": ratios[STATES],
        "Chikungunya, log": ratios[CHIKUNGUNYA],
        "Towns, log": ratios.drop([STATES, CHIKUNGUNYA]).mean(),
        "Towns later, log": later_ratios.drop(CHIKUNGUNYA).mean(),
    }


def main() -> None:
    tables: list[pd.DataFrame] = []
    for name in _WEIGHTS:
        panel = settled_panel(name, "panels/states_dengue.csv.gz" if name == STATES else None)
        tables += examples(name, panel.until(LAST_WEEK) if name == STATES else panel)
    rows = pd.concat(tables, ignore_index=True)
    rows = rows.assign(is_early=rows["week"] <= str(LAST_WEEK), season=(rows["week"] + _SEASON_LEAD).dt.year)
    designs, chosen = {"Pooled climatology": _CLIMATOLOGY}, _CLIMATOLOGY
    for name, added in _STEPS.items():
        designs[f"and {name}"] = chosen = chosen | added
    if "--write" in sys.argv:
        text = json.dumps(fit(rows[rows["is_early"]], chosen))
        (ROOT / "arbo/season/coefficients.json").write_text(text.replace(', "', ',\n "') + "\n")
        return
    designs |= {f"The model, with {name}": chosen | added for name, added in _REJECTED.items()}
    markdown([{"Design": name} | judge(rows, design) for name, design in designs.items()])


if __name__ == "__main__":
    main()
