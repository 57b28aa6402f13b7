"""How the probabilities and alerts in the track record turned out, week by week."""

import numpy as np
import pandas as pd

from arbo.data.panel import Panel
from arbo.evaluation.record import Record
from arbo.numerics.quantiles import NOWCAST_WEEKS
from arbo.outbreak.events import highest_ahead, window_totals

_OUTCOME_COLUMNS = ["p_epidemic", "threshold", "is_epidemic", "followed"]
_FEWEST_TO_QUOTE = 20  # weeks with an alert
_BINS = 10


def alert_names(alerts: pd.DataFrame) -> list[str]:
    """Each alert as "rule:reason", which is how the track record names it."""
    return [
        f"{rule}:{why}" for rule, why in zip(alerts["rule"].tolist(), alerts["reason"].tolist(), strict=True)
    ]


def outcomes(record: Record, panel: Panel) -> pd.DataFrame:
    """A row for each recorded place and week whose outcome has settled.

    It holds the week's warnings, whether the week `is_epidemic`, and whether an epidemic week `followed`.
    """
    period, tables = panel.period, []
    for entry, cases in record.outcomes(panel, panel.settled().round(), period.horizons):
        if entry.warnings:
            now, ahead = window_totals(cases, period)[:, NOWCAST_WEEKS - 1], highest_ahead(cases, period)
            known, threshold = (
                np.isfinite(now + ahead + entry.warnings["p_epidemic"]),
                entry.warnings["threshold"],
            )
            judged = {"is_epidemic": now >= threshold, "followed": ahead >= threshold}
            tables.append(pd.DataFrame({**entry.warnings, **judged})[known])
    if not tables:
        return pd.DataFrame(dict.fromkeys(_OUTCOME_COLUMNS, np.zeros(0, bool)))
    return pd.concat(tables, ignore_index=True).fillna(0)


def how_often_right(judged: pd.DataFrame) -> pd.DataFrame:
    """Count the past weeks with each kind of alert (`past_weeks`), and the share it got right (`past_right`).

    An alert was right if its week or one of the next eight was epidemic. Too few weeks give no share.
    """
    flags, right = judged.drop(columns=_OUTCOME_COLUMNS), judged["is_epidemic"] | judged["followed"]
    weeks = flags.sum().astype(float)
    share = flags[right].sum() / weeks.where(weeks >= _FEWEST_TO_QUOTE)
    return pd.DataFrame({"past_weeks": weeks, "past_right": share.astype(float).round(2)})


def probability_scores(judged: pd.DataFrame, warn_from: float) -> dict[str, float]:
    """Score `p_epidemic` over the weeks that were not yet epidemic. An undefined score is left out."""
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
    """Bin non-epidemic weeks by `p_epidemic`, and give the share of each bin that an epidemic followed."""
    before = judged[~judged["is_epidemic"]]
    tenths = before.groupby((before["p_epidemic"] * _BINS).clip(upper=_BINS - 1).astype(int))
    return tenths[["p_epidemic", "followed"]].mean().assign(weeks=tenths.size())
