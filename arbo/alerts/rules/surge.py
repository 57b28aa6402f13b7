"""The surge rule: alert when four-week incidence is likely to reach 100 per 100,000 within four weeks."""

import numpy as np

from arbo.alerts.levels import CALM, WARNING
from arbo.alerts.rules.verdict import Verdict
from arbo.indicators.situation import Situation
from arbo.models.paths import chance
from arbo.papers.r0.incidence import PER


def judge(situation: Situation) -> Verdict:
    rule = situation.settings.alerts.surge
    threshold = situation.cases_at(rule.incidence)
    probability = chance(situation.coming_cases >= threshold[:, None], situation.coming_cases)
    raised = (situation.recent_cases < threshold) & (probability >= rule.probability)
    incidence = situation.recent_cases / situation.population * PER
    return Verdict(np.where(raised, WARNING, CALM), probability, "likely", incidence, rule.incidence)
