"""One module for each rule. To add one, write its `judge` and add it to `RULES`."""

from dataclasses import fields

import numpy as np
import pandas as pd

from arbo.alerts.levels import CALM, NO_DATA, RANK, WATCH
from arbo.alerts.rules import channel, incidence, no_data, outbreak, surge, transmission
from arbo.alerts.rules.verdict import Verdict
from arbo.indicators.situation import Situation
from arbo.numerics.arrays import Array

RULES = {
    "no_data": no_data.judge,
    "outbreak": outbreak.judge,
    "incidence": incidence.judge,
    "surge": surge.judge,
    "channel": channel.judge,
    "transmission": transmission.judge,
}


def evaluate(situation: Situation) -> pd.DataFrame:
    """The table of alerts: one row for each place and rule that is on."""
    panel = situation.panel
    verdicts = [judge(situation) for judge in RULES.values()]
    # [rules, places] for each field of a verdict
    judged = {
        field.name: np.stack(
            [np.broadcast_to(getattr(one, field.name), len(panel.locations)) for one in verdicts]
        )
        for field in fields(Verdict)
    }
    names = np.array(list(RULES))
    is_no_data = (names == NO_DATA)[:, None]
    # The outbreak rule leads. The others can bring a watch, and rise higher only along with it.
    leading = judged["level"][names == "outbreak"]
    highest = np.where(leading == CALM, WATCH, leading)
    level = np.where(is_no_data | (_rank(judged["level"]) <= _rank(highest)), judged["level"], highest)
    # Without data a forecast is a guess. What has already been counted still stands.
    stands = ~situation.is_silent | is_no_data | (judged["reason"] == "reached")
    on = rule, place = np.nonzero((level != CALM) & stands)
    texts = {
        "location": panel.locations[place],
        "disease": [panel.disease] * len(place),
        "reference_date": [str(panel.period.end_of(panel.reference))] * len(place),
        "rule": names[rule],
        "level": level[on],
    }
    return pd.DataFrame(
        {name: pd.array(values, dtype="str") for name, values in texts.items()}
        | {
            "probability": judged["probability"][on].round(3),
            "reason": pd.array(judged["reason"][on], dtype="str"),
            "value": judged["value"][on].round(2),
            "threshold": judged["threshold"][on],
        }
    )


def _rank(levels: Array) -> Array:
    return np.asarray(sum(rank * (levels == level) for level, rank in RANK.items()))
