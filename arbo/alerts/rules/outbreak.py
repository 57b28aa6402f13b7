"""An epidemic is under way, likely, or possible within eight weeks."""

import numpy as np

from arbo.alerts.levels import CALM, SEVERE, WARNING, WATCH
from arbo.alerts.rules.verdict import Verdict
from arbo.indicators.situation import Situation
from arbo.models.paths import chance
from arbo.numerics.quantiles import NOWCAST_WEEKS

# Watch begins at this share of the probability that gives a warning, or at this probability if that is lower.
_WATCH_SHARE, _NEVER_CALM_FROM = 0.5, 0.2


def judge(situation: Situation) -> Verdict:
    threshold, p_epidemic = situation.threshold.cases, situation.p_epidemic
    warn_from = situation.settings.alerts.outbreak.probability
    under_way = situation.last_four >= threshold
    states = [
        under_way,
        p_epidemic >= warn_from,
        p_epidemic >= min(_WATCH_SHARE * warn_from, _NEVER_CALM_FROM),
    ]
    drawn = situation.paths[:, :NOWCAST_WEEKS].round().sum(axis=1)
    return Verdict(
        level=np.select(states, [SEVERE, WARNING, WATCH], CALM),
        probability=np.where(under_way, chance(drawn >= threshold[:, None], drawn), p_epidemic),
        reason=np.select(states, ["under_way", "likely", "possible"], ""),
        value=situation.last_four,
        threshold=np.ceil(threshold),
    )
