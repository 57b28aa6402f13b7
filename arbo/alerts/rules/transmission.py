"""The transmission rule: alert when Rt, or R0 over the latest seven weeks, is credibly above 1."""

import numpy as np

from arbo.alerts.levels import CALM, WATCH
from arbo.alerts.rules.verdict import Verdict
from arbo.indicators.situation import Situation

_SUSTAINED_WEEKS = 2  # with thousands of cases any uptick is "credible", so Rt must hold this long


def judge(situation: Situation) -> Verdict:
    if not situation.period.has_transmission:
        unknown = np.full(len(situation.population), np.nan)
        return Verdict(np.full(len(unknown), CALM), unknown, "", unknown, 1.0)
    rule = situation.settings.alerts.transmission
    by_rt = situation.rt.above_one[:, -_SUSTAINED_WEEKS:].min(axis=1)
    growth = situation.latest_growth
    by_r0 = growth.probability_of_growth()
    enough = situation.recent_cases >= situation.least_cases(rule.least_incidence)
    states = [enough & (by_rt >= rule.probability), enough & (by_r0 >= rule.probability)]
    value = np.select(states, [situation.rt.mean[:, -1], situation.r0(growth)[0]])
    return Verdict(
        level=np.where(states[0] | states[1], WATCH, CALM),
        probability=np.select(states, [by_rt, by_r0]),
        reason=np.select([np.isnan(value), *states], ["abrupt", "rt", "r0"], ""),
        value=value,
        threshold=1.0,
    )
