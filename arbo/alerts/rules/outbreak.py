"""The outbreak rule: alert when an epidemic is under way, likely, or possible within eight weeks."""

import numpy as np

from arbo.alerts.levels import CALM, SEVERE, WARNING, WATCH
from arbo.alerts.rules.verdict import Verdict
from arbo.indicators.situation import Situation
from arbo.models.paths import chance

# Watch begins at this share of the probability that gives a warning, or at this probability if that is lower.
_WATCH_SHARE, _NEVER_CALM_FROM = 0.5, 0.2


def judge(situation: Situation) -> Verdict:
    threshold, p_epidemic = situation.threshold.cases, situation.p_epidemic
    warn_from = situation.settings.alerts.outbreak.probability
    under_way = situation.recent_cases >= threshold
    states = [
        under_way,
        p_epidemic >= warn_from,
        p_epidemic >= min(_WATCH_SHARE * warn_from, _NEVER_CALM_FROM),
    ]
    drawn = situation.drawn_window.sum(axis=1)
    return Verdict(
        level=np.select(states, [SEVERE, WARNING, WATCH], CALM),
        probability=np.where(under_way, chance(drawn >= threshold[:, None], drawn), p_epidemic),
        reason=np.select(states, ["under_way", "likely", "possible"], ""),
        value=situation.recent_cases,
        threshold=np.ceil(threshold),
    )
