"""The no_data rule: alert when reports have stalled, or there is nothing to measure the counts against."""

import numpy as np

from arbo.alerts.levels import CALM, NO_DATA, NO_REFERENCE
from arbo.alerts.rules.verdict import Verdict
from arbo.indicators.situation import Situation
from arbo.outbreak.threshold import FEWEST_CASES


def judge(situation: Situation) -> Verdict:
    now, silent = situation.now, situation.is_silent
    # Under a year of counts may all belong to one epidemic, so they cannot show that the present is usual.
    cannot_be_judged = (
        np.isnan(situation.population)
        & (np.isfinite(situation.panel.cases).sum(axis=1) < situation.period.per_year)
        & (situation.recent_cases >= FEWEST_CASES)
        & (situation.recent_cases < situation.threshold.cases)
    )
    reasons = {
        "parts": silent & (now.silent_share > 0) & (now.silent_share < 1),
        "zeros": silent & now.stalled,
        "silent": silent,
        NO_REFERENCE: cannot_be_judged,
    }
    return Verdict(
        level=np.where(silent | cannot_be_judged, NO_DATA, CALM),
        probability=np.ones(len(silent)),
        reason=np.select(list(reasons.values()), list(reasons), ""),
        value=np.where(
            silent, now.silent_weeks + situation.period.count(situation.weeks_late), situation.recent_cases
        ).astype(float),
        threshold=float(situation.period.count(situation.settings.alerts.no_data.silent_weeks)),
    )
