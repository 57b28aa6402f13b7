"""Simulated nowcast errors for training examples.

A model trains on settled weeks but forecasts from estimated ones. With errors like the nowcast's added to
its training inputs, it learns how far to trust the latest weeks, and does not read their noise as momentum.
"""

from dataclasses import dataclass

import numpy as np

from arbo.numerics.arrays import Array

_AUTOCORRELATION = 0.9  # between the errors of consecutive weeks
_TAIL_DEGREES = 6  # errors follow Student's t with these degrees of freedom
# Sizes as multiples of the stated uncertainty. A nowcast is smoothed, so it looks calmer than it is, and
# a model must be taught more distrust than its errors alone would give.
_OWN_SIZE, _REGION_SIZE, _PEER_SIZE = 1.4, 0.5, 0.3


@dataclass(frozen=True)
class NowcastErrors:
    """What to add to each example's recent weeks, on the scale of ln(1 + cases)."""

    counts: Array | float
    region_changes: Array | float
    peer_changes: Array | float


NO_ERRORS = NowcastErrors(0.0, 0.0, 0.0)


def simulate_errors(uncertainty: Array, random: np.random.Generator) -> NowcastErrors:
    """Errors for weeks of the given standard deviations [examples, weeks]. Peers share the region's."""
    counts = _OWN_SIZE * _draw(uncertainty, random)
    region = np.diff(_REGION_SIZE * _draw(uncertainty, random), axis=1, prepend=0)
    peers = np.diff(_PEER_SIZE * _draw(uncertainty, random), axis=1, prepend=0)
    return NowcastErrors(counts, region, region + peers)


def _draw(uncertainty: Array, random: np.random.Generator) -> Array:
    errors = random.standard_normal(uncertainty.shape)
    fresh_share = np.sqrt(1 - _AUTOCORRELATION**2)
    for week in range(1, errors.shape[1]):
        errors[:, week] = _AUTOCORRELATION * errors[:, week - 1] + fresh_share * errors[:, week]
    # This factor gives heavy tails and leaves the variance as it is.
    tails = np.sqrt((_TAIL_DEGREES - 2) / random.chisquare(_TAIL_DEGREES, (len(errors), 1)))
    return np.asarray(errors * uncertainty * tails)
