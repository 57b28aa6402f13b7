"""One module for each rule. To add one, write its `judge` and add it to `RULES`."""

import numpy as np
import pandas as pd

from arbo.alerts.levels import CALM
from arbo.alerts.rules import channel, incidence, no_data, outbreak, surge, transmission
from arbo.data.weeks import saturday_of
from arbo.indicators.situation import Situation

RULES = {
    "no_data": no_data.judge,
    "outbreak": outbreak.judge,
    "incidence": incidence.judge,
    "surge": surge.judge,
    "channel": channel.judge,
    "transmission": transmission.judge,
}


def evaluate(situation: Situation) -> pd.DataFrame:
    """One row for each rule that is on."""
    panel = situation.panel
    where = {
        "location": panel.locations,
        "disease": panel.disease,
        "reference_date": str(saturday_of(panel.reference)),
    }
    verdicts = {name: judge(situation) for name, judge in RULES.items()}
    tables = []
    for name, verdict in verdicts.items():
        # Without data a forecast is a guess. What has already been counted still stands.
        stands = ~situation.is_silent | (name == "no_data") | (np.asarray(verdict.reason) == "reached")
        tables.append(pd.DataFrame(where | {"rule": name} | vars(verdict))[(verdict.level != CALM) & stands])
    return pd.concat(tables, ignore_index=True).round({"probability": 3, "value": 2})
