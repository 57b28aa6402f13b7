"""Scores the alarms that other values of `[alerts.outbreak] probability` would have given in a backtest."""

import pandas as pd

from arbo.alerts.levels import held_since
from arbo.evaluation.alarms import Alarms
from arbo.settings import Alerts

_PROBABILITIES = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)


def trade(alarms: Alarms, settings: Alerts) -> pd.DataFrame:
    """Score the alarms that each of several warning probabilities would give. `in_use` marks the current one.

    `alarms.said` also needs `under_way` and `is_silent`, as the rules found them.
    """
    said, in_use, rows = alarms.said, settings.outbreak.probability, []
    weeks, period = said["week"].unique(), alarms.truth.period
    since = said["week"].map(
        {one: pd.Timestamp(held_since(one.date(), period, settings.hold_weeks)) for one in weeks}
    )
    for probability in sorted({*_PROBABILITIES, in_use}):
        raised = (said["under_way"] | (said["p_epidemic"] >= probability)) & ~said["is_silent"]
        last_raised = said["week"].where(raised).groupby(said["location"]).ffill()
        is_held = last_raised >= since
        scores = alarms.scores(is_held & ~said["is_silent"])
        rows.append({"probability": probability, **scores, "in_use": probability == in_use})
    return pd.DataFrame(rows)
