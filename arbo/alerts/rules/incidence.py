"""The incidence rule: alert when the last 52 weeks reach, or may reach, 100 or 300 cases per 100,000."""

import numpy as np

from arbo.alerts.levels import CALM, SEVERE, WARNING, WATCH
from arbo.alerts.rules.verdict import Verdict
from arbo.indicators.situation import Situation
from arbo.models.paths import chance
from arbo.papers.r0.incidence import PER

_LEVELS = np.array([CALM, WATCH, WARNING, SEVERE])
_CALM, _WATCH, _WARNING, _SEVERE = range(len(_LEVELS))
_ACTIVE = 0.25  # of the moderate threshold, in four weeks


def judge(situation: Situation) -> Verdict:
    rule = situation.settings.alerts.incidence
    totals = situation.year_total(rule.weeks_ahead)
    # Without data a forecast is a guess, and must not hide a threshold that was really reached.
    totals = np.where(situation.is_silent[:, None], np.nan, totals)
    moderate, high = situation.cases_at(rule.moderate), situation.cases_at(rule.high)
    likely_moderate, likely_high = (chance(totals >= cases[:, None], totals) for cases in (moderate, high))
    reported = situation.year_reported
    states = [
        reported >= high,
        likely_high >= rule.probability,
        reported >= moderate,
        likely_moderate >= rule.probability,
    ]
    by_high = (reported >= high) | (likely_high >= rule.probability)
    by_year = np.select(states, [_SEVERE, _WARNING, _WARNING, _WATCH], _CALM)
    # A year's total is slow to fall, so the level is capped by what is happening now.
    active = situation.cases_at(_ACTIVE * rule.moderate)
    recent = situation.recent_cases
    reason = np.select(states, ["reached", "likely", "reached", "likely"], "")
    by_recent_weeks = np.select(
        [recent >= moderate, recent >= active, reason == "likely"], [_SEVERE, _WARNING, _WATCH], _CALM
    )
    return Verdict(
        level=_LEVELS[np.minimum(by_year, by_recent_weeks)],
        probability=np.select(states, [1.0, likely_high, 1.0, likely_moderate]),
        reason=reason,
        value=reported / situation.population * PER,
        threshold=np.where(by_high, rule.high, rule.moderate),
    )
