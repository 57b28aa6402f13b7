"""An epidemic is under way, likely, or possible within eight weeks."""

import numpy as np

from arbo.alerts.levels import CALM, SEVERE, WARNING, WATCH
from arbo.alerts.rules.verdict import Verdict
from arbo.indicators.situation import Situation
from arbo.models.paths import chance
from arbo.numerics.quantiles import NOWCAST_WEEKS

_WATCH_SHARE = 0.5  # of the probability that gives a warning


def judge(situation: Situation) -> Verdict:
    threshold, p_epidemic = situation.threshold.cases, situation.p_epidemic
    warn_from = situation.settings.alerts.outbreak.probability
    under_way = situation.last_four >= threshold
    states = [under_way, p_epidemic >= warn_from, p_epidemic >= _WATCH_SHARE * warn_from]
    drawn = situation.paths[:, :NOWCAST_WEEKS].round().sum(axis=1)
    return Verdict(
        level=np.select(states, [SEVERE, WARNING, WATCH], CALM),
        probability=np.where(under_way, chance(drawn >= threshold[:, None], drawn), p_epidemic),
        reason=np.select(states, ["under_way", "likely", "possible"], ""),
        value=situation.last_four,
        threshold=np.ceil(threshold),
    )
