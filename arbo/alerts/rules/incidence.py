"""The year reaches, or is likely to reach, 100 or 300 cases per 100,000."""

import numpy as np

from arbo.alerts.levels import CALM, SEVERE, WARNING, WATCH
from arbo.alerts.rules import no_data
from arbo.alerts.rules.verdict import Verdict
from arbo.indicators.situation import Situation
from arbo.models.paths import chance
from arbo.papers.r0.incidence import PER

_LEVELS = np.array([CALM, WATCH, WARNING, SEVERE])
_ACTIVE = 0.25  # of the moderate threshold, in four weeks


def judge(situation: Situation) -> Verdict:
    rule = situation.settings.alerts.incidence
    totals = situation.year_total(rule.weeks_ahead)
    # Without data a forecast is a guess, and must not hide a threshold that was really reached.
    totals = np.where((no_data.judge(situation).level == CALM)[:, None], totals, np.nan)
    moderate, high = situation.cases_at(rule.moderate), situation.cases_at(rule.high)
    likely_moderate, likely_high = (chance(totals >= cases[:, None], totals) for cases in (moderate, high))
    reported = situation.year_reported
    states = [
        reported >= high,
        likely_high >= rule.probability,
        reported >= moderate,
        likely_moderate >= rule.probability,
    ]
    # A year's total never falls, so the level also follows what is happening now.
    activity = (
        1
        + (situation.last_four >= situation.cases_at(_ACTIVE * rule.moderate))
        + (situation.last_four >= moderate)
    )
    return Verdict(
        level=_LEVELS[np.minimum(np.select(states, [3, 2, 2, 1], 0), activity)],
        probability=np.select(states, [1.0, likely_high, 1.0, likely_moderate]),
        reason=np.select(states, ["reached", "likely", "reached", "likely"], ""),
        value=reported / situation.population * PER,
        threshold=np.where(states[0] | states[1], rule.high, rule.moderate),
    )
