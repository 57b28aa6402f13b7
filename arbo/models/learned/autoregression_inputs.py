"""The autoregression's inputs. `inputs.py` says how to add or remove one. Counts are ln(1 + cases).

Each formula takes the `Examples`, as `e`. In a name, "4w" is four weeks. All coefficients are penalised
alike, so an input on a smaller scale is shrunk more.
"""

import numpy as np

from arbo.models.learned.examples import YEAR, Examples
from arbo.models.learned.inputs import HOLIDAY_SCALE, Inputs, sum_of_last, sum_of_next
from arbo.numerics.arrays import Array

_SEASON_SCALE = _INTERCEPT = 0.5
_MOST_UNCERTAINTY = 0.6


def _rise(examples: Examples, nearest: int, furthest: int) -> Array:
    """The latest count less the mean count from `nearest` to `furthest` weeks before it."""
    return np.asarray(examples.latest - examples.recent[:, -1 - furthest : -nearest].mean(axis=1))


def _uncertainty(examples: Examples) -> Array:
    return np.asarray(examples.uncertainty[:, -1].clip(max=_MOST_UNCERTAINTY))


def _holiday_change(examples: Examples, name: str, horizon: int) -> Array:
    """Positive if the holiday is in the week forecast, and negative if it is in the latest week."""
    return np.asarray(HOLIDAY_SCALE * (examples.holiday(name, horizon) - examples.holiday(name, 0)))


# For the median change. A formula also takes the horizon in weeks, from 1.
CENTRE = Inputs(
    {
        "rise_from_1w_ago": lambda e, _: _rise(e, 1, 1),
        "rise_from_2w_to_3w_ago": lambda e, _: _rise(e, 2, 3),
        "rise_from_4w_to_7w_ago": lambda e, _: _rise(e, 4, 7),
        "rise_from_8w_to_15w_ago": lambda e, _: _rise(e, 8, 15),
        "rise_from_1w_ago_times_noise": lambda e, _: _rise(e, 1, 1) * e.poisson_noise,
        "rise_from_2w_to_3w_ago_times_noise": lambda e, _: _rise(e, 2, 3) * e.poisson_noise,
        "rise_from_4w_to_7w_ago_times_noise": lambda e, _: _rise(e, 4, 7) * e.poisson_noise,
        "rise_from_8w_to_15w_ago_times_noise": lambda e, _: _rise(e, 8, 15) * e.poisson_noise,
        "rise_from_1w_ago_times_uncertainty": lambda e, _: _rise(e, 1, 1) * _uncertainty(e),
        "rise_from_2w_to_3w_ago_times_uncertainty": lambda e, _: _rise(e, 2, 3) * _uncertainty(e),
        "usual_change_to_horizon": lambda e, horizon: sum_of_next(e.usual_changes, horizon),
        "region_usual_change_to_horizon": lambda e, horizon: sum_of_next(e.region_usual_changes, horizon),
        "region_usual_change_last_1w": lambda e, _: sum_of_last(e.region_usual_changes, 1),
        "region_usual_change_last_4w": lambda e, _: sum_of_last(e.region_usual_changes, 4),
        "region_change_last_1w": lambda e, _: sum_of_last(e.region_changes, 1),
        "region_change_last_4w": lambda e, _: sum_of_last(e.region_changes, 4),
        "peer_change_last_1w": lambda e, _: sum_of_last(e.peer_changes, 1),
        "peer_change_last_4w": lambda e, _: sum_of_last(e.peer_changes, 4),
        "carnival_at_horizon": lambda e, horizon: _holiday_change(e, "carnival", horizon),
        "good_friday_at_horizon": lambda e, horizon: _holiday_change(e, "good_friday", horizon),
        "christmas_at_horizon": lambda e, horizon: _holiday_change(e, "christmas", horizon),
        "above_usual": lambda e, _: e.above_usual,
        "above_three_year_mean": lambda e, _: e.latest - e.burden(3 * YEAR),
        "yearly_sine": lambda e, _: _SEASON_SCALE * np.sin(e.year_angle),
        "yearly_cosine": lambda e, _: _SEASON_SCALE * np.cos(e.year_angle),
        "intercept": lambda e, _: np.full_like(e.latest, _INTERCEPT),
    }
)

# For the size of the error. The fit needs "intercept".
SCALE = Inputs(
    {
        "intercept": lambda e: np.ones_like(e.latest),
        "poisson_noise": lambda e: e.poisson_noise,
        "poisson_noise_cubed": lambda e: e.poisson_noise**3,
        "mean_absolute_change_15w": lambda e: np.abs(e.changes[:, -15:]).mean(axis=1),
        "mean_absolute_change_4w": lambda e: np.abs(e.changes[:, -4:]).mean(axis=1),
        "latest_uncertainty": _uncertainty,
    }
)
