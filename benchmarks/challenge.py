"""Scores season forecasts by the rules of the Infodengue-Mosqlimate Dengue Challenge.

An entry's score for a state and season is its mean weekly WIS in cases, over nine quantile levels. Its ratio
is the geometric mean, over states and seasons, of that score over the score of the challenge's baseline.
"""

import numpy as np
import pandas as pd

from benchmarks.common import data

HORIZONS = np.arange(16, 68)  # weeks 41 to 40, counted from week 25
_LEVELS = [0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975]
_UNSCORED_STATE = "ES"
_CONTEST, _BASELINE = "2026", "procc_bb_model"
_NO_ENTRY = "ensemble_rebuilt"  # a median of other teams' forecasts, made afterwards
_TRAINED_ON_OUTCOMES = "pucrio_arbocaster"  # by its own description, so it is not ranked by mean WIS
_STATE_SEASON = ["season", "location"]


def challenge_scores(forecasts: pd.DataFrame) -> dict[str, float]:
    """Score one model's forecasts from week 25 of each year, given in the columns of forecasts.csv."""
    rows = _with_outcomes(forecasts)
    miss = rows["cases"] - rows["value"]
    ours = (2 * miss * (rows["level"] - (miss < 0))).groupby([rows[name] for name in _STATE_SEASON]).mean()
    low, high = (rows[rows["level"] == level] for level in (0.05, 0.95))
    outside = (low["cases"] < low["value"].round()).sum() + (high["cases"] > high["value"].round()).sum()

    scores = pd.read_csv(data("season/season_scores.csv"), dtype={"field": str}).set_index(_STATE_SEASON)
    # The organisers scored the last season on other counts, so each side is compared with the baseline's
    # score on its own counts.
    rescored = scores.query("field != @_CONTEST and team == @_BASELINE")["wis"]
    entries = scores.query("field == @_CONTEST and team != @_NO_ENTRY").pivot(columns="team", values="wis")
    log_ratios = np.log(ours / rescored)
    if log_ratios.isna().any():
        raise ValueError(f"A season and state has no score: {log_ratios.index[log_ratios.isna()][0]}.")
    their_log_ratios = np.log(entries.div(entries[_BASELINE], axis=0)).mean()
    return {
        "ratio": np.exp(log_ratios.mean()),
        "mean WIS": ours.mean(),
        "weeks in 90%": 1 - outside / len(low),
        "rank by ratio": 1 + (their_log_ratios < log_ratios.mean()).sum(),
        "rank by mean WIS": 1 + (entries.drop(columns=_TRAINED_ON_OUTCOMES).mean() < ours.mean()).sum(),
    } | {f"ratio in {season}": np.exp(own.mean()) for season, own in log_ratios.groupby("season")}


def _with_outcomes(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Return the quantiles that the challenge scores, each with its `season` and the `cases` that came."""
    rows = forecasts.assign(level=forecasts["output_type_id"].astype(float).round(3))
    rows = rows[rows["level"].isin(_LEVELS) & rows["horizon"].isin(HORIZONS)]
    rows = rows.assign(
        location=rows["location"].astype(str),
        season=pd.to_datetime(rows["reference_date"].astype(str)).dt.year + 1,
        week_start=pd.to_datetime(rows["target_end_date"].astype(str)) - pd.Timedelta(days=6),
    )
    truth = pd.read_csv(data("season/season_truth.csv.gz"), parse_dates=["week_start"])
    rows = rows.merge(truth[truth["location"] != _UNSCORED_STATE], on=["location", "week_start"])
    if rows["value"].isna().any():
        raise ValueError("A week that the challenge scores has no forecast.")
    return rows
