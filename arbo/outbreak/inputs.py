"""The outbreak classifier's inputs. `models/learned/inputs.py` says how to add or remove one.

Each formula takes the `Examples`, as `e`, and `limit`: ln(1 + the weekly count that, kept up for four weeks,
would reach the epidemic threshold). In a name, "4w" is four weeks.
"""

from collections.abc import Callable

import numpy as np

from arbo.models.learned.examples import QUARTER, YEAR, Examples
from arbo.models.learned.inputs import Inputs
from arbo.models.learned.lstm_inputs import FEATURES
from arbo.numerics.arrays import Array

Formulas = dict[str, Callable[..., Array]]


def _level(examples: Examples, weeks: int, ago: int = 0) -> Array:
    """Return ln(1 + mean weekly cases) over the `weeks` that ended `ago` weeks before each example's week."""
    end = examples.recent.shape[1] - ago
    return np.asarray(np.log1p(np.expm1(examples.recent[:, end - weeks : end]).mean(axis=1)))


def _as_in_lstm(*names: str) -> Formulas:
    return {name: lambda e, _, name=name: FEATURES.formulas[name](e) for name in names}


OWN: Formulas = {
    "threshold": lambda e, limit: limit,
    "threshold_incidence": lambda e, limit: limit - e.log_population,
    **{
        f"last_{weeks}w_to_threshold": lambda e, limit, weeks=weeks: _level(e, weeks) - limit
        for weeks in (1, 2, 3, 4, 8, 16)
    },
    "year_to_threshold": lambda e, limit: e.burden(YEAR) - limit,
    "three_years_to_threshold": lambda e, limit: e.burden(3 * YEAR) - limit,
    "half_year_high_to_threshold": lambda e, limit: e.highest(QUARTER) - limit,
    "three_year_high_to_threshold": lambda e, limit: e.highest(3 * YEAR) - limit,
    "record_high_to_threshold": lambda e, limit: e.highest() - limit,
    "last_2w": lambda e, _: _level(e, 2),
    **{
        f"rise_over_{weeks}w": lambda e, _, weeks=weeks: _level(e, weeks) - _level(e, weeks, ago=weeks)
        for weeks in (1, 2, 4)
    },
    **_as_in_lstm("poisson_noise", "log_population", "mean_absolute_change_5w", "latest_uncertainty"),
    **_as_in_lstm("yearly_sine", "yearly_cosine"),
}
PEERS: Formulas = {
    "peer_incidence_2w": lambda e, _: e.peer_incidence[:, -2:].mean(axis=1),
    **_as_in_lstm("peer_change_last_2w", "peer_change_last_4w", "peer_change_last_8w"),
}
REGION: Formulas = {
    "region_incidence_2w": lambda e, _: e.region_incidence[:, -2:].mean(axis=1),
    **_as_in_lstm("region_change_last_2w", "region_change_last_4w", "region_change_last_8w"),
}
SEASON: Formulas = _as_in_lstm(
    "above_usual",
    "usual_change_next_4w",
    "usual_change_next_8w",
    "region_usual_change_next_2w",
    "region_usual_change_next_4w",
    "region_usual_change_next_8w",
)
WEATHER: Formulas = _as_in_lstm("temperature_8w_to_15w_ago", "temperature_3w_to_7w_ago")

INPUTS = Inputs(OWN | PEERS | REGION | SEASON | WEATHER)
# All towns of a region share its trend, season and weather. Given all three, a network tells the few past
# years apart and learns them by heart. So each of its heads reads only one or two of these groups.
HEADS = (
    OWN | PEERS,
    OWN | REGION,
    OWN | SEASON,
    OWN | WEATHER,
    OWN | PEERS | REGION,
    OWN | PEERS | WEATHER,
    OWN | PEERS | SEASON,
)
