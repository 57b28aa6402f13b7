"""An epidemic is under way, or likely, in a place whose population is unknown.

The other rules that reach warning or severe need a population, or years of history.
"""

import numpy as np

from arbo.alerts.levels import CALM, SEVERE, WARNING
from arbo.alerts.rules.verdict import Verdict
from arbo.indicators.situation import Situation
from arbo.models.paths import chance


def judge(situation: Situation) -> Verdict:
    threshold = situation.threshold.cases
    probability = chance(situation.next_four >= threshold[:, None], situation.next_four)
    judged = np.isnan(situation.population)
    states = [
        judged & (situation.last_four >= threshold),
        judged & (probability >= situation.settings.alerts.outbreak.probability),
    ]
    return Verdict(
        level=np.select(states, [SEVERE, WARNING], CALM),
        probability=np.select(states, [1.0, probability]),
        reason=np.select(states, ["under_way", "likely"], ""),
        value=situation.last_four,
        threshold=np.ceil(threshold),
    )
