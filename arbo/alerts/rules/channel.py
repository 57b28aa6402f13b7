"""Four weeks in a row above the endemic channel, with the contingency stage that this suggests."""

import numpy as np

from arbo.alerts.levels import CALM, WARNING, WATCH
from arbo.alerts.rules.verdict import Verdict
from arbo.indicators.situation import SHOWN_WEEKS, Situation
from arbo.models.paths import chance
from arbo.numerics.quantiles import NOWCAST_WEEKS


def judge(situation: Situation) -> Verdict:
    rule = situation.settings.alerts.channel
    weeks = situation.paths[:, :NOWCAST_WEEKS].round()
    _, median, upper = np.moveaxis(situation.channel[:, SHOWN_WEEKS - NOWCAST_WEEKS : SHOWN_WEEKS], 2, 0)
    above_median, above_upper = (
        chance((weeks > limit[..., None]).all(axis=1), weeks.sum(axis=1)) for limit in (median, upper)
    )
    enough = situation.last_four >= situation.least_cases(rule.least_incidence)
    states = [enough & (above_upper >= rule.probability), enough & (above_median >= rule.probability)]
    return Verdict(
        level=np.select(states, [WARNING, WATCH], CALM),
        probability=np.select(states, [above_upper, above_median]),
        reason=np.select(states, ["above_upper", "above_median"], ""),
        value=situation.last_four,
        threshold=np.where(states[0], upper.sum(axis=1), median.sum(axis=1)).round(),
    )
