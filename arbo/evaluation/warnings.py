"""How the probabilities and alerts in the track record turned out, week by week."""

import numpy as np
import pandas as pd

from arbo.data.panel import Panel
from arbo.evaluation.record import Record
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import NOWCAST_WEEKS
from arbo.outbreak.events import highest_ahead, month_totals

_OUTCOME_COLUMNS = ["p_epidemic", "threshold", "is_epidemic", "followed"]
_FEWEST_TO_QUOTE = 20  # weeks with an alert
_BINS = 10


def warnings_of(
    locations: Array, p_epidemic: Array, thresholds: Array, alerts: pd.DataFrame
) -> dict[str, Array]:
    """A week's probabilities and alerts, as an entry of the record holds them."""
    raised = alerts.groupby(alerts["rule"] + ":" + alerts["reason"])["location"]
    flags = {str(name): np.isin(locations, places).astype(float) for name, places in raised}
    return {"p_epidemic": p_epidemic, "threshold": thresholds} | flags


def outcomes(record: Record, panel: Panel) -> pd.DataFrame:
    """A row for each place and week whose outcome has settled: the entry's warnings, whether the week itself
    `is_epidemic`, and whether an epidemic week `followed` within eight."""
    settled, period, tables = panel.settled(), panel.period, []
    for entry in record.entries:
        if entry.warnings:
            cases, threshold = (
                entry.outcomes(panel, settled, period.horizons).round(),
                entry.warnings["threshold"],
            )
            now, ahead = month_totals(cases, period)[:, NOWCAST_WEEKS - 1], highest_ahead(cases, period)
            known = np.isfinite(now + ahead + entry.warnings["p_epidemic"])
            judged = {"is_epidemic": now >= threshold, "followed": ahead >= threshold}
            tables.append(pd.DataFrame({**entry.warnings, **judged})[known])
    if not tables:
        return pd.DataFrame(dict.fromkeys(_OUTCOME_COLUMNS, np.zeros(0, bool)))
    return pd.concat(tables, ignore_index=True).fillna(0)


def how_often_right(judged: pd.DataFrame) -> pd.DataFrame:
    """By "rule:reason": the `past_weeks` with that alert, and the share that were `past_right`: epidemic, or
    followed by an epidemic week. The share is NaN for a handful of weeks."""
    flags, right = judged.drop(columns=_OUTCOME_COLUMNS), judged["is_epidemic"] | judged["followed"]
    weeks = flags.sum().astype(float)
    share = flags[right].sum() / weeks.where(weeks >= _FEWEST_TO_QUOTE)
    return pd.DataFrame({"past_weeks": weeks, "past_right": share.astype(float).round(2)})


def probability_scores(judged: pd.DataFrame, warn_from: float) -> dict[str, float]:
    """Over the weeks that were not yet epidemic. A score that cannot be worked out is left out."""
    before = judged[~judged["is_epidemic"]]
    chance, followed = before["p_epidemic"].astype(float), before["followed"]
    brier = ((chance - followed) ** 2).mean()
    scores = {
        "brier": brier,
        "brier_skill": 1 - brier / followed.var(ddof=0) if followed.nunique() > 1 else np.nan,
        "sensitivity": (chance[followed] >= warn_from).mean(),
        "share_right": followed[chance >= warn_from].mean(),
        "targets": len(before),
    }
    return {name: float(value) for name, value in scores.items() if np.isfinite(value)}


def reliability(judged: pd.DataFrame) -> pd.DataFrame:
    """For each tenth of the scale: the mean `p_epidemic`, the share `followed`, and the `weeks`."""
    before = judged[~judged["is_epidemic"]]
    tenths = before.groupby((before["p_epidemic"] * _BINS).clip(upper=_BINS - 1).astype(int))
    return tenths[["p_epidemic", "followed"]].mean().assign(weeks=tenths.size())
