"""The no_data rule: alert when reports have stalled, or the counts cannot show that all is calm."""

import numpy as np

from arbo.alerts.levels import BACKLOG, CALM, NO_DATA, NO_REFERENCE, POPULATION
from arbo.alerts.rules.verdict import Verdict
from arbo.data.population import CHANGED
from arbo.indicators.situation import Situation
from arbo.outbreak.threshold import FEWEST_CASES


def judge(situation: Situation) -> Verdict:
    now, silent = situation.now, situation.is_silent
    threshold = situation.threshold.cases
    is_under = situation.recent_cases < threshold
    # Under a year of counts may all belong to one epidemic, so they cannot show that the present is usual.
    cannot_be_judged = (
        np.isnan(situation.population)
        & (np.isfinite(situation.panel.cases).sum(axis=1) < situation.period.per_year)
        & (situation.recent_cases >= FEWEST_CASES)
        & is_under
    )
    is_blank = np.isnan(now.reported).all(axis=1)
    reasons = {
        "blank_parts": is_blank & (now.silent_share > 0),
        "blank": is_blank,
        "parts": silent & (now.silent_share > 0) & (now.silent_share < 1),
        "zeros": silent & now.stalled,
        "silent": silent,
        NO_REFERENCE: cannot_be_judged,
        # Only the next week can show that a count was a backlog, and not an epidemic that began in the gap.
        BACKLOG: now.backlog[:, -1] & is_under & (situation.window * now.reported[:, -1] >= threshold),
        POPULATION: (now.population_doubt == CHANGED) & situation.is_dwarfed,
    }
    return Verdict(
        level=np.where(np.any(list(reasons.values()), axis=0), NO_DATA, CALM),
        probability=np.ones(len(silent)),
        reason=np.select(list(reasons.values()), list(reasons), ""),
        value=np.where(
            silent, now.silent_weeks + situation.period.count(situation.weeks_late), situation.recent_cases
        ).astype(float),
        threshold=float(situation.period.count(situation.settings.alerts.no_data.silent_weeks)),
    )
