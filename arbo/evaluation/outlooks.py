"""How often the season outlook's intervals held what the season turned out to be."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from arbo.data.panel import Panel
from arbo.season.outlook import OUTLOOK_LEVELS, Outlook, outcome

_FEWEST_CASES = 30  # a season with fewer has no peak to speak of
_INTERVALS = {"coverage_80": (0.1, 0.9), "coverage_95": (0.025, 0.975)}


def judge_outlook(outlook: Outlook, panel: Panel, truth: Panel) -> pd.DataFrame:
    """A row for each place and target whose season is over in `truth`: whether each interval held it."""
    rows = truth.rows_of(panel.locations)
    end = (panel.reference - truth.weeks[0].item()).days // 7
    total, peak = outcome(truth.settled(), rows, end, outlook.elapsed)
    known = np.isfinite(total + outlook.total[:, 0]) & (rows >= 0)
    busy = known & (total >= _FEWEST_CASES)
    # A peak that is long past is trivial to name, so those still to come are also judged alone.
    peak_ahead = busy & (outlook.peak[:, OUTLOOK_LEVELS.index(0.5)] > 0)
    tables = []
    for target, quantiles, observed, judged in (
        ("season total", outlook.total, total, known),
        ("peak week", outlook.peak, peak, busy),
        ("peak week, when expected ahead", outlook.peak, peak, peak_ahead),
    ):
        held = {
            name: (quantiles[:, OUTLOOK_LEVELS.index(low)] <= observed)
            & (observed <= quantiles[:, OUTLOOK_LEVELS.index(high)])
            for name, (low, high) in _INTERVALS.items()
        }
        tables.append(pd.DataFrame({"target": target} | held)[judged])
    return pd.concat(tables)


def outlook_coverage(judged: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """By target: the number of outlooks, and the share of outcomes within each interval."""
    groups = pd.concat(judged).groupby("target", sort=False)
    return groups.mean().assign(outlooks=groups.size()).reset_index()
