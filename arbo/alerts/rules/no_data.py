"""The situation is unknown: the feed has stalled, or there is nothing to measure the counts against."""

import numpy as np

from arbo.alerts.levels import CALM, NO_DATA, NO_REFERENCE
from arbo.alerts.rules.verdict import Verdict
from arbo.data import seasons
from arbo.indicators.situation import Situation
from arbo.outbreak.threshold import FEWEST_CASES


def judge(situation: Situation) -> Verdict:
    now, silent = situation.now, situation.is_silent
    # Under a year of counts may all belong to one epidemic, so they cannot show that the present is usual.
    cannot_be_judged = (
        np.isnan(situation.population)
        & (np.isfinite(situation.panel.cases).sum(axis=1) < seasons.LENGTH)
        & (situation.last_four >= FEWEST_CASES)
        & (situation.last_four < situation.threshold.cases)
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
        value=np.where(silent, now.silent_weeks + situation.weeks_late, situation.last_four).astype(float),
        threshold=float(situation.settings.alerts.no_data.silent_weeks),
    )
