"""The feed has stalled, for one place or for all."""

import numpy as np

from arbo.alerts.levels import CALM, NO_DATA
from arbo.alerts.rules.verdict import Verdict
from arbo.indicators.situation import Situation


def judge(situation: Situation) -> Verdict:
    rule = situation.settings.alerts.no_data
    silent = situation.now.silent_weeks
    # Even one zero is a stall where the nowcast could not believe it.
    zeros = (silent > 0) & (situation.now.reported[:, -1] == 0)
    stalled = zeros | (silent >= rule.silent_weeks) | (situation.weeks_late > rule.late_weeks)
    return Verdict(
        level=np.where(stalled, NO_DATA, CALM),
        probability=np.ones(len(silent)),
        reason=np.where(zeros, "zeros", "silent"),
        value=(silent + situation.weeks_late).astype(float),
        threshold=float(rule.silent_weeks),
    )
