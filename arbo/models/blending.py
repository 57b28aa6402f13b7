"""How much each member counts and how wide the intervals are, learned from past errors.

Both start from a safe guess and move away from it only as evidence builds up.
"""

from dataclasses import dataclass

import numpy as np

from arbo.data.panel import Panel
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZON, LEVELS, MEDIAN, NORMAL_SCORES

# Starting weights, by how much data there is.
_WITH_LITTLE = {"lstm": 0.0, "autoregression": 0.7, "baseline": 0.15, "sir": 0.1, "erg": 0.05}
_WITH_PLENTY = {"lstm": 0.8, "autoregression": 0.19}
_NETWORK_WEEKS = 2000  # place-weeks at which the network earns half of its full share
_WEIGHT_EVIDENCE = 1000.0
_WIDTH_EVIDENCE = 200.0
# From a nowcast the members are already wide, having been trained on exaggerated errors.
_UNTESTED_STRETCH = {"settled": 1.03, "provisional": 0.94}
_STRETCHES = np.geomspace(0.6, 2.5, 25)
_INNER, _OUTER = [4, 6, 8, 14, 16, 18], [0, 1, 2, 20, 21, 22]


@dataclass(frozen=True)
class Lessons:
    """Past forecasts with their outcomes, all in ln(1 + cases)."""

    forecasts: Array  # [members, examples, horizons, levels]; NaN where a member gave none
    outcomes: Array  # [examples, horizons]; NaN where not yet known
    relevance: Array  # [examples]
    evidence: float  # roughly the number of independent examples


def prior_weights(names: list[str], panel: Panel) -> Array:
    """The network needs many series. Without them, the simple models take its place."""
    weeks = np.isfinite(panel.cases).sum()
    plenty = weeks / (weeks + _NETWORK_WEEKS)
    weights = np.array(
        [
            (1 - plenty) * _WITH_LITTLE.get(name, 0.1) + plenty * _WITH_PLENTY.get(name, 0.005)
            for name in names
        ]
    )
    return np.asarray(weights / weights.sum())


def blend(logged: Array, weights: Array) -> Array:
    """[members, places, ...] -> [places, ...], over the members that have an answer for each place."""
    shares = np.isfinite(logged[:, :, 0, 0]) * (weights[:, None] + 1e-6)
    total = shares.sum(axis=0)
    return np.asarray(
        np.einsum("mp,mphl->phl", shares / np.where(total > 0, total, np.nan), np.nan_to_num(logged))
    )


def stretch(logged: Array, factors: Array) -> Array:
    centre = logged[..., MEDIAN, None]
    return np.asarray(centre + (logged - centre) * factors)


def learn_weights(lessons: Lessons, prior: Array) -> Array:
    """Minimise the pinball loss by exponentiated gradient steps, then lean back towards `prior`."""
    forecasts, levels = lessons.forecasts[..., 2::3], LEVELS[2::3]
    # A member without an answer is given the others' mean, so it is neither credited nor blamed.
    forecasts = np.where(np.isnan(forecasts), blend(forecasts, prior), forecasts)
    errors = np.nan_to_num(lessons.outcomes[..., None] - forecasts).reshape(len(prior), -1, len(levels))
    importance = np.isfinite(lessons.outcomes) * lessons.relevance[:, None] / np.arange(1, HORIZON + 1)
    weights = 0.8 * prior + 0.2 / len(prior)
    for step in range(40):
        slope = (levels - (np.tensordot(weights, errors, 1) < 0)) * importance.reshape(-1, 1)
        gradient = np.tensordot(errors, slope, 2)
        gradient -= weights @ gradient
        weights = weights * np.exp(-gradient / (np.abs(gradient).max() + 1e-12) / np.sqrt(1 + step / 4))
        weights /= weights.sum()
    trust = lessons.evidence / (lessons.evidence + _WEIGHT_EVIDENCE)
    return np.asarray(prior + trust * (weights - prior))


def learn_stretch(lessons: Lessons | None, weights: Array, provisional: bool = False) -> Array:
    """[horizons, levels]: factors on the distance from the median, for the body and for the tails."""
    untested = _UNTESTED_STRETCH["provisional" if provisional else "settled"]
    if lessons is None:
        return np.full((HORIZON, len(LEVELS)), untested)
    logged = blend(lessons.forecasts, weights)
    importance = np.isfinite(lessons.outcomes) * lessons.relevance[:, None]
    outcomes = np.nan_to_num(lessons.outcomes)[..., None]
    trust = lessons.evidence / (lessons.evidence + _WIDTH_EVIDENCE)
    nearby = 0.5 ** np.abs(np.subtract.outer(np.arange(HORIZON), np.arange(HORIZON))) / np.arange(
        1, HORIZON + 1
    )
    best = []
    for levels in (_INNER, _OUTER):
        centre = logged[..., MEDIAN, None]
        errors = outcomes - (centre + (logged[..., levels] - centre) * _STRETCHES[:, None, None, None]).clip(
            min=0
        )
        losses = ((errors * (LEVELS[levels] - (errors < 0))).sum(axis=-1) * importance).sum(axis=1)
        best.append(_STRETCHES[(losses @ nearby.T).argmin(axis=0)] ** trust * untested ** (1 - trust))
    outward = ((np.abs(NORMAL_SCORES) - 0.7) / 1.2).clip(0, 1)
    return np.asarray(best[0][:, None] ** (1 - outward) * best[1][:, None] ** outward)
