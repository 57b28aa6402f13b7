"""One module for each rule. To add one, write its `judge` and add it to `RULES`."""

import numpy as np
import pandas as pd

from arbo.alerts.levels import CALM, NO_DATA, WATCH, lower_of
from arbo.alerts.rules import channel, incidence, no_data, outbreak, surge, transmission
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
        "reference_date": str(panel.period.end_of(panel.reference)),
    }
    verdicts = {name: judge(situation) for name, judge in RULES.items()}
    # The outbreak rule leads. The others can bring a watch, and rise higher only along with it.
    highest = np.where(verdicts["outbreak"].level == CALM, WATCH, verdicts["outbreak"].level)
    tables = []
    for name, verdict in verdicts.items():
        level = verdict.level if name == NO_DATA else lower_of(verdict.level, highest)
        # Without data a forecast is a guess. What has already been counted still stands.
        stands = ~situation.is_silent | (name == NO_DATA) | (np.asarray(verdict.reason) == "reached")
        table = pd.DataFrame(where | {"rule": name} | vars(verdict) | {"level": level})
        tables.append(table[(level != CALM) & stands])
    return pd.concat(tables, ignore_index=True).round({"probability": 3, "value": 2})
