"""Turns settled weekly counts into weekly exports with simulated reporting delays.

Real exports of towns are too few to score outbreak warnings on. Here the outbreaks are real, and only the
week in which each case is reported is drawn at random. Real delays also lengthen during an epidemic, and real
counts also fall when cases are discarded. Neither is simulated, so scores on these exports are optimistic.
"""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from arbo.numerics.arrays import Array

# The share of a week's cases that a typical town has reported, by the week's age. It follows InfoDengue's
# state exports, and is kept apart from the nowcast's default so that a change there leaves the test alone.
_SHARE_BY_AGE = {0: 0.13, 1: 0.51, 2: 0.71, 3: 0.80, 4: 0.86, 8: 0.95, 12: 0.98, 13: 1.0}
_AGES = max(_SHARE_BY_AGE) + 1
# The log of a town's pace of reporting has a lasting part, and a part that wanders from week to week.
_LASTING_SD, _WANDERING_SD, _WANDERING_PERSISTENCE = 0.5, 0.3, 0.8


def with_simulated_delays(settled: pd.DataFrame, first: date, last: date) -> pd.DataFrame:
    """Return the observation table as exported on each Sunday from `first` to `last`, with `as_of`.

    `settled` holds one disease, with a count for every place and week. A count is listed again only when it
    has changed.
    """
    settled = settled.assign(week_start=pd.to_datetime(settled["week_start"]))
    settled = settled.sort_values(["week_start", "location"], ignore_index=True)
    final = settled.pivot(index="week_start", columns="location", values="cases").asfreq("7D")
    if final.isna().any(axis=None):
        raise ValueError("Delays can be simulated only where every place has a count for every week.")
    versions, previous = [], np.full(len(settled), -1)
    for age, counts in enumerate(_counts_by_age(final.to_numpy(int))):
        day = (settled["week_start"] + pd.Timedelta(weeks=age + 1)).clip(lower=pd.Timestamp(first))
        is_listed = (counts != previous) & (day <= pd.Timestamp(last))
        versions.append(settled.assign(cases=counts, as_of=day)[is_listed])
        previous = counts
    key = ["location", "week_start", "as_of"]
    return pd.concat(versions).drop_duplicates(key, keep="last").sort_values(key, ignore_index=True)


def _counts_by_age(final: Array) -> Iterator[Array]:
    """Yield, for each age, how many of the `final` cases [weeks, places] have been reported, flattened."""
    random, (weeks, places) = np.random.default_rng(0), final.shape
    shocks = random.normal(0, _WANDERING_SD, (weeks + _AGES, places))
    shocks[1:] *= np.sqrt(1 - _WANDERING_PERSISTENCE**2)
    wandering = lfilter([1], [1, -_WANDERING_PERSISTENCE], shocks, axis=0)
    pace = np.exp(wandering + random.normal(0, _LASTING_SD, places))
    unreported, usual_share_left = final, 1.0
    for age in range(_AGES):
        share_left = 1 - np.interp(age, list(_SHARE_BY_AGE), list(_SHARE_BY_AGE.values()))
        # A town's pace multiplies the rate at which its waiting cases are reported in that calendar week.
        unreported = random.binomial(unreported, (share_left / usual_share_left) ** pace[age:][:weeks])
        usual_share_left = float(share_left)
        yield (final - unreported).ravel()
