"""Refits the correction of `p_epidemic` for counts that are still coming in.

    python -m benchmarks.refit.probability [earlier] [scored]

A sample of towns of Rio Grande do Sul and Goiás is backtested with simulated delays: in the two years that
`benchmarks.warnings` scores, and in the two before. The shipped correction is undone, and a logistic
regression then predicts from the uncorrected log odds whether an epidemic week followed. Weeks in which an
epidemic was already under way are left out. The intervals come from resampling the towns.
"""

import os
from datetime import date

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit, logit

from arbo import api
from arbo.data.weeks import WEEK
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZON
from arbo.outbreak.events import any_within, epidemic_weeks
from arbo.outbreak.probability import ESTIMATED_SHIFT, ESTIMATED_SLOPE
from benchmarks.common import chosen, data, markdown, panel_of
from benchmarks.simulated_delays import with_simulated_delays
from benchmarks.warnings import FIRST, LAST, OUTBREAK_SETTINGS, thresholds_of

_STATES, _TOWNS_EACH = ("rs", "go"), 100
_SPANS = {"earlier": (date(2020, 11, 1), date(2022, 7, 31)), "scored": (FIRST, LAST)}
_EXPORTS_BEFORE, _EXPORTS_AFTER = 17, HORIZON + 1  # weeks on either side of a span
_EVERY, _REFIT = 4, 52
_RESAMPLES = 200


def _sample_of_towns(state: str, end: date) -> pd.DataFrame:
    table = pd.read_csv(data(f"panels/{state}_municipalities.csv.gz"), dtype={"location": str})
    towns = np.random.default_rng(0).choice(table["location"].unique(), _TOWNS_EACH, replace=False)
    return table[table["location"].isin(towns) & (table["week_start"] < str(end))]


def _examples(first: date, last: date) -> pd.DataFrame:
    """Return a row for each town and week, with the uncorrected `log_odds` and what `followed`."""
    end = last + _EXPORTS_AFTER * WEEK
    settled = pd.concat(_sample_of_towns(state, end) for state in _STATES)
    os.environ.update(OUTBREAK_SETTINGS)
    exports = with_simulated_delays(settled, first - _EXPORTS_BEFORE * WEEK, end)
    said = api.backtest(exports, first, last, _EVERY, refit=_REFIT, models=["champion"]).levels
    # A probability that was rounded to 0 or 1 has no log odds.
    said = said[said["p_epidemic"].between(0, 1, inclusive="neither")]
    truth = panel_of(settled)
    epidemic = epidemic_weeks(truth.cases, thresholds_of(truth)[:, None], truth.period)
    saturdays = said["reference_date"].to_numpy().astype("datetime64[D]")
    cell = truth.rows_of(said["location"].to_numpy()), np.searchsorted(truth.weeks, saturdays) - 1
    examples = said.assign(
        log_odds=(logit(said["p_epidemic"]) - ESTIMATED_SHIFT) / ESTIMATED_SLOPE,
        followed=any_within(epidemic, 1, HORIZON)[cell],
    )
    return examples[epidemic[cell] == 0].dropna(subset="followed")


def logistic_fit(log_odds: Array, followed: Array, weights: Array) -> Array:
    """Return the slope and the shift of greatest likelihood."""

    def loss(line: Array) -> float:
        corrected = line[0] * log_odds + line[1]
        return float(np.average(np.logaddexp(0, corrected) - followed * corrected, weights=weights))

    return np.asarray(minimize(loss, [1.0, 0.0]).x)


def refit(first: date, last: date) -> None:
    examples = _examples(first, last)
    log_odds, followed = examples["log_odds"].to_numpy(), examples["followed"].to_numpy()
    town, towns = pd.factorize(examples["location"])
    times_drawn = np.random.default_rng(0).multinomial(
        len(towns), np.full(len(towns), 1 / len(towns)), _RESAMPLES
    )
    resampled = [logistic_fit(log_odds, followed, times[town]) for times in times_drawn]
    low, high = np.quantile(resampled, [0.025, 0.975], axis=0)
    lines = {
        "No correction": (1.0, 0.0),
        "Shipped": (ESTIMATED_SLOPE, ESTIMATED_SHIFT),
        "Refitted": tuple(logistic_fit(log_odds, followed, np.ones(len(town)))),
    }
    markdown(
        [
            {"Correction": name, "Slope": slope, "Shift": shift}
            | {"Brier score": f"{np.mean((expit(slope * log_odds + shift) - followed) ** 2):.4f}"}
            for name, (slope, shift) in lines.items()
        ]
    )
    print(
        f"The 95% intervals are {low[0]:.2f} to {high[0]:.2f} for the slope, and {low[1]:.2f} to "
        f"{high[1]:.2f} for the shift. An epidemic followed {followed.sum():.0f} of {len(town)} town-weeks."
    )


def main() -> None:
    for name in chosen(_SPANS):
        print("## From {} to {}".format(*_SPANS[name]))
        refit(*_SPANS[name])


if __name__ == "__main__":
    main()
