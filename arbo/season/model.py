"""The season model: each week's quantiles, up to two years ahead, as a departure from the climatology.

The median, and the logs of the spreads above and below it, are linear in a few inputs. A panel holds too
few years to learn their coefficients from, so they are fixed; `benchmarks/season_design.py` fits them.
"""

import json
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files

import numpy as np

from arbo.data.seasons import LENGTH
from arbo.numerics.arrays import Array, mean
from arbo.numerics.quantiles import NORMAL_SCORES
from arbo.season.climatology import FLOOR, Climatology

NAME = "season"
# A coefficient is one number, or one for each of these horizons with straight lines between.
KNOTS = (1, 10, 26, 52, 90)
# By part ("median", "above", "below", "tail") and input.
Coefficients = Mapping[str, Mapping[str, Sequence[float]]]

_LEAST_SPREAD = 0.3  # added to the spread of past years, which a few of them can put near zero
# Typical values, which a place without a population is given.
_TYPICAL_INCIDENCE, _TYPICAL_BURDEN = 1.0, 0.3


@cache
def fitted() -> Coefficients:
    coefficients: Coefficients = json.loads((files(__package__) / "coefficients.json").read_text())
    return coefficients


def inputs(past: Climatology, horizons: Array) -> dict[str, Array]:
    """Return the season model's features by name. Each can be broadcast to [places, horizons]."""
    week = (horizons - 1) % LENGTH
    usual, shape, enso = past.usual[:, week], past.pooled_shape[:, week], past.enso
    quietness = FLOOR / np.exp(usual)  # 1 where there is never a case, and near 0 where there are many
    return {
        "usual": usual,
        "constant": np.array(1.0),
        "quietness": quietness,
        "root_quietness": np.sqrt(quietness),
        "pooled_shape": shape,
        "towards_pooled_shape": shape - (usual - mean(past.usual)[:, None]),
        "departure": past.departure[:, None],
        "incidence": np.nan_to_num(past.incidence - _TYPICAL_INCIDENCE)[:, None],
        "recent_burden": np.nan_to_num(past.recent_burden - _TYPICAL_BURDEN)[:, None],
        "oni": np.array(enso.index if enso else 0.0),
        "oni_change": np.array(enso.change if enso else 0.0),
        "past_spread": np.log(_LEAST_SPREAD + past.spread[:, week]),
        "log_horizon": np.log(horizons.clip(max=LENGTH) / LENGTH),
    }


def log_quantiles(given: Mapping[str, Array], horizons: Array, coefficients: Coefficients) -> Array:
    """Forecast the quantiles of ln(FLOOR + cases) from the features. A value under ln(FLOOR) means none."""

    def linear(part: str) -> Array:
        terms = (
            given[name] * np.interp(horizons, KNOTS[: len(values)], values)
            for name, values in coefficients[part].items()
        )
        return np.asarray(sum(terms))[..., None]

    spread = np.where(NORMAL_SCORES > 0, np.exp(linear("above")), np.exp(linear("below")))
    heavier_above = linear("tail") * NORMAL_SCORES.clip(min=0) ** 2
    return np.asarray(given["usual"][..., None] + linear("median") + spread * (NORMAL_SCORES + heavier_above))
