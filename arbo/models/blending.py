"""Learns from past errors how much each member of the ensemble counts, and how wide its intervals are.

Both start from a safe guess and move away from it only as evidence builds up.
"""

from dataclasses import dataclass

import numpy as np

from arbo.data.panel import Panel
from arbo.data.periods import MONTHLY, WEEKLY
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZON, LEVELS, MEDIAN, NORMAL_SCORES

# Each member's starting weight with little data, and with plenty. They are judgements, which spread the
# weight more evenly than a fit does. `benchmarks.refit.ensemble` fits them on earlier years: the fitted
# weights differ widely, but lower the error by under 4%, except on one series with reporting delays, where
# the SIR model won.
STARTING_WEIGHTS = {
    WEEKLY: {
        "lstm": (0.0, 0.8),
        "autoregression": (0.7, 0.19),
        "baseline": (0.15, 0.005),
        "sir": (0.1, 0.005),
        "erg": (0.05, 0.005),
    },
    MONTHLY: {"monthly_network": (0.1, 0.6), "monthly_regression": (0.7, 0.395), "baseline": (0.2, 0.005)},
}
# The factors by which intervals are widened at the start are judgements too. The same script finds 1.05 to
# 1.09 for panels, 0.85 to 1.28 for lone places, and 0.93 from a nowcast, where the members are already wide
# because they were trained on exaggerated errors.
_STARTING_WIDTH_SETTLED, _STARTING_WIDTH_PROVISIONAL = 1.03, 0.94

# The remaining numbers are judgements that no script fits.
_HALFWAY = {WEEKLY: 2000, MONTHLY: 200}  # this many counts lie halfway between little data and plenty
_LEAST_WEIGHT = 1e-6  # so that a member with no weight still answers where no other can

# With this many independent examples, what was learned counts as much as the starting guess.
_WEIGHT_EVIDENCE, _WIDTH_EVIDENCE = 1000.0, 200.0
_GRADIENT_STEPS = 40
_STEP_DECAY = 4  # steps after which the step size has fallen by a factor of √2
_PRIOR_SHARE, _EQUAL_SHARE = 0.8, 0.2  # the search starts from this mix, since a zero could never grow
_WEIGHED_LEVELS = slice(2, None, 3)  # a third of the levels is enough to rank members

_CANDIDATE_WIDTHS = np.geomspace(0.6, 2.5, 25)
_BODY_LEVELS, _TAIL_LEVELS = [4, 6, 8, 14, 16, 18], [0, 1, 2, 20, 21, 22]
_BODY_SCORE, _BODY_TO_TAIL = 0.7, 1.2  # normal scores: where the body's factor ends, and the tail's begins
_NEIGHBOURING_HORIZON = 0.5  # how much the errors of the next horizon count towards one's width


@dataclass(frozen=True)
class PastErrors:
    """The members' past forecasts with their outcomes, all in ln(1 + cases)."""

    forecasts: Array  # [members, examples, horizons, levels]; NaN where a member gave none
    outcomes: Array  # [examples, horizons]; NaN where not yet known
    relevance: Array  # [examples]: the weight of each
    evidence: float  # roughly the number of independent examples

    @property
    def horizons(self) -> Array:
        return np.arange(self.outcomes.shape[1]) + 1


def prior_weights(names: list[str], panel: Panel) -> Array:
    """Return the members' starting weights. The more counts the panel has, the more the network gets."""
    counts = np.isfinite(panel.cases).sum()
    plenty = counts / (counts + _HALFWAY[panel.period])
    little, much = np.array([STARTING_WEIGHTS[panel.period][name] for name in names]).T
    weights = (1 - plenty) * little + plenty * much
    return np.asarray(weights / weights.sum())


def blend(logged: Array, weights: Array) -> Array:
    """Average forecasts [members, places, horizons, levels] over the members that answered for each place."""
    shares = np.isfinite(logged[:, :, 0, 0]) * (weights[:, None] + _LEAST_WEIGHT)
    total = shares.sum(axis=0)
    shares = shares / np.where(total > 0, total, np.nan)
    return np.asarray(np.einsum("mp,mphl->phl", shares, np.nan_to_num(logged)))


def scale_width(logged: Array, factors: Array) -> Array:
    """Multiply each quantile's distance from the median."""
    centre = logged[..., MEDIAN, None]
    return np.asarray(centre + (logged - centre) * factors)


def learn_weights(past: PastErrors, prior: Array) -> Array:
    """Minimise the pinball loss by exponentiated gradient steps, then lean back towards `prior`."""
    forecasts, levels = past.forecasts[..., _WEIGHED_LEVELS], LEVELS[_WEIGHED_LEVELS]
    # A member without an answer is given the others' mean, so it is neither credited nor blamed.
    forecasts = np.where(np.isnan(forecasts), blend(forecasts, prior), forecasts)
    errors = np.nan_to_num(past.outcomes[..., None] - forecasts)
    importance = np.isfinite(past.outcomes) * past.relevance[:, None] / past.horizons
    weighted = errors * importance[..., None]
    errors, weighted, by_level = (
        one.reshape(len(prior), -1) for one in (errors, weighted, weighted @ levels)
    )
    # The loss's slope is the level, less 1 where the blend is too high. The first part never changes.
    constant = by_level.sum(axis=1)
    weights = _PRIOR_SHARE * prior + _EQUAL_SHARE / len(prior)
    for step in range(_GRADIENT_STEPS):
        gradient = constant - weighted @ (weights @ errors < 0)
        gradient -= weights @ gradient
        direction = -gradient / (np.abs(gradient).max() + 1e-12)
        weights = weights * np.exp(direction / np.sqrt(1 + step / _STEP_DECAY))
        weights /= weights.sum()
    trust = past.evidence / (past.evidence + _WEIGHT_EVIDENCE)
    return np.asarray(prior + trust * (weights - prior))


def learn_width_factors(
    past: PastErrors | None, weights: Array, provisional: bool = False, horizon: int = HORIZON
) -> Array:
    """Return factors [horizons, levels] for `scale_width`. The body and the tails are fitted separately."""
    start = _STARTING_WIDTH_PROVISIONAL if provisional else _STARTING_WIDTH_SETTLED
    if past is None:
        return np.full((horizon, len(LEVELS)), start)
    logged = blend(past.forecasts, weights)
    trust = past.evidence / (past.evidence + _WIDTH_EVIDENCE)
    body, tail = (
        _best_width(past, logged, levels) ** trust * start ** (1 - trust)
        for levels in (_BODY_LEVELS, _TAIL_LEVELS)
    )
    outward = ((np.abs(NORMAL_SCORES) - _BODY_SCORE) / _BODY_TO_TAIL).clip(0, 1)
    return np.asarray(body[:, None] ** (1 - outward) * tail[:, None] ** outward)


def _best_width(past: PastErrors, logged: Array, levels: list[int]) -> Array:
    """Return, for each horizon, the factor that would have given the least pinball loss at these levels."""
    centre = logged[..., MEDIAN, None]
    importance = np.isfinite(past.outcomes) * past.relevance[:, None]
    # Each becomes [horizons, examples * levels], since NumPy is slow over a short last axis.
    centre, distance, outcome, weight, level = (
        one.swapaxes(0, 1).reshape(len(past.horizons), -1)
        for one in np.broadcast_arrays(
            centre,
            logged[..., levels] - centre,
            np.nan_to_num(past.outcomes)[..., None],
            importance[..., None],
            LEVELS[levels],
        )
    )
    errors = outcome - np.maximum(centre + distance * _CANDIDATE_WIDTHS[:, None, None], 0)
    losses = np.vecdot(errors, level * weight) - np.vecdot(np.minimum(errors, 0), weight)
    horizons = past.horizons
    pooling = _NEIGHBOURING_HORIZON ** np.abs(np.subtract.outer(horizons, horizons)) / horizons
    return np.asarray(_CANDIDATE_WIDTHS[(losses @ pooling.T).argmin(axis=0)])
