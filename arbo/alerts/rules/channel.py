"""The channel rule: alert when cases have been above the endemic channel for four weeks, or a month."""

import numpy as np

from arbo.alerts.levels import CALM, WARNING, WATCH
from arbo.alerts.rules.verdict import Verdict
from arbo.indicators.situation import SHOWN_WEEKS, Situation
from arbo.models.paths import chance


def judge(situation: Situation) -> Verdict:
    rule = situation.settings.alerts.channel
    weeks = situation.drawn_window
    _, median, upper = np.moveaxis(situation.channel[:, SHOWN_WEEKS - situation.window : SHOWN_WEEKS], 2, 0)
    above_median, above_upper = (
        chance((weeks > limit[..., None]).all(axis=1), weeks.sum(axis=1)) for limit in (median, upper)
    )
    enough = situation.recent_cases >= situation.least_cases(rule.least_incidence)
    states = [enough & (above_upper >= rule.probability), enough & (above_median >= rule.probability)]
    return Verdict(
        level=np.select(states, [WARNING, WATCH], CALM),
        probability=np.select(states, [above_upper, above_median]),
        reason=np.select(states, ["above_upper", "above_median"], ""),
        value=situation.recent_cases,
        threshold=np.where(states[0], upper.sum(axis=1), median.sum(axis=1)).round(),
    )
