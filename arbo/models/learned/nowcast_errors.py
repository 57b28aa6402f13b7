"""Simulates the nowcast's errors in past weeks, for training.

A model trains on settled weeks but forecasts from estimated ones. So the reports of each training example
are delayed at random, as the panel's are now, and the nowcast's smoother estimates the counts again. The
model then learns what such an estimate is worth, and where it lags behind a rise.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from arbo.data.panel import RECENT, Delays, Panel
from arbo.models.learned.surroundings import change_weights, regions
from arbo.nowcast.drift import seasonal_drift
from arbo.nowcast.estimate import FEWEST_CASES_TO_JUDGE
from arbo.nowcast.smoother import ERROR_PERSISTENCE, smooth
from arbo.numerics.arrays import Array, median, windows

_TAIL_DEGREES = 4  # errors in the delay follow Student's t with these degrees of freedom
_REGIONS_SHARE = 0.4  # of their variance, common to the places of a region
# Real feeds also stall, and discard cases. Larger errors in the delay than the nowcast's stand in for that.
# This factor and the shares around it are judgements.
_SIZE = 1.6
_SIZE_SPREAD = 0.3  # between examples, on the log scale
_EXACT_SHARE = 0.1  # of examples, left settled


@dataclass(frozen=True)
class NowcastErrors:
    """Simulated nowcast errors to add to each example's recent ln(1 + cases), as [examples, RECENT]."""

    counts: Array
    region: Array  # the mean error in the example's region, in the same week's reports

    @classmethod
    def none(cls, examples: int) -> "NowcastErrors":
        zeros = np.broadcast_to(0.0, (examples, RECENT))
        return cls(zeros, zeros)


def replay_delays(
    panel: Panel, delays: Delays, rows: Array, ends: Array, copies: Array, random: np.random.Generator
) -> tuple[NowcastErrors, Array]:
    """Simulate a nowcast for each example. Return its errors and its stated deviation [examples, RECENT].

    `copies` numbers the repeats of an example. Each repeat is another draw of the whole region's reports.
    """
    offsets = np.arange(1 - RECENT, 1)
    settled = windows(panel.cases, rows, ends, offsets).round()
    region_of = np.zeros(len(panel.locations), int)
    for number, (members, _) in enumerate(regions(panel.locations)):
        region_of[members] = number
    export = pd.MultiIndex.from_arrays([region_of[rows], ends, copies]).factorize()[0]
    exports = export.max() + 1

    like = random.integers(len(delays.share), size=len(rows))
    share, widening = delays.share[like], delays.widening[like]
    error = delays.error[like] * random.lognormal(0, _SIZE_SPREAD, (len(rows), 1))
    draws = np.sqrt(1 - _REGIONS_SHARE) * _draw(len(rows), random)
    draws += np.sqrt(_REGIONS_SHARE) * _draw(exports, random)[export]
    arrived = (share * np.exp(_SIZE * draws * error * widening)).clip(max=1)
    reported = np.where(
        np.isnan(settled), np.nan, random.binomial(np.nan_to_num(settled).astype(int), arrived)
    )

    drift = np.nan_to_num(windows(seasonal_drift(panel.cases), rows, ends, offsets))
    estimate, deviation = smooth(reported, share, error, drift)
    is_late = (random.random(exports) > _EXACT_SHARE)[export, None]
    counts = np.nan_to_num(estimate - np.log1p(settled))
    # The real nowcast is calibrated on its past errors, which takes out the smoother's overall bias.
    judged = (estimate >= np.log1p(FEWEST_CASES_TO_JUDGE)) & (deviation > 0)
    bias = median(np.divide(counts, deviation, out=np.full_like(counts, np.nan), where=judged).T)
    counts = np.maximum(counts - deviation * np.nan_to_num(bias), -np.nan_to_num(np.log1p(settled))) * is_late

    weights = change_weights(np.log1p(panel.cases))[rows, ends]
    totals = np.zeros((exports, RECENT))
    np.add.at(totals, export, counts * weights[:, None])
    region = (totals / np.bincount(export, weights)[:, None])[export]
    return NowcastErrors(counts, region), deviation * widening * is_late * np.isfinite(settled)


def _draw(count: int, random: np.random.Generator) -> Array:
    """[count, RECENT]: random errors with a variance of 1, correlated from week to week."""
    errors = random.standard_normal((count, RECENT))
    fresh_share = np.sqrt(1 - ERROR_PERSISTENCE**2)
    for week in range(1, RECENT):
        errors[:, week] = ERROR_PERSISTENCE * errors[:, week - 1] + fresh_share * errors[:, week]
    # This factor gives heavy tails and leaves the variance as it is.
    return np.asarray(errors * np.sqrt((_TAIL_DEGREES - 2) / random.chisquare(_TAIL_DEGREES, (count, 1))))
