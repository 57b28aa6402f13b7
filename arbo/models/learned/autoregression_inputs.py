"""The autoregression's inputs. `inputs.py` says how to add or remove one. Counts are ln(1 + cases).

Each formula takes the `Examples`, as `e`. In a name, "4w" is four weeks. All coefficients are penalised
alike, so an input on a smaller scale is shrunk more.
"""

import numpy as np

from arbo.data.panel import RECENT
from arbo.models.learned.examples import YEAR, Examples
from arbo.models.learned.inputs import HOLIDAY_SCALE, Inputs, sum_of_last
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZON

_SEASON_SCALE = _INTERCEPT = 0.5
_MOST_UNCERTAINTY = 0.6


def _rise(examples: Examples, nearest: int, furthest: int) -> Array:
    """The latest count less the mean count from `nearest` to `furthest` weeks before it."""
    return np.asarray(examples.latest - examples.recent[:, -1 - furthest : -nearest].mean(axis=1))


def _uncertainty(examples: Examples) -> Array:
    return np.asarray(examples.uncertainty[:, -1].clip(max=_MOST_UNCERTAINTY))


def _holiday_change(examples: Examples, name: str) -> Array:
    """Positive if the holiday is in the week forecast, and negative if it is in the latest week."""
    is_holiday = examples.holiday(name, np.arange(HORIZON + 1)[:, None])
    return np.asarray(HOLIDAY_SCALE * (is_holiday[1:] - is_holiday[0]))


# For the median change. A formula gives [examples], or [HORIZON, examples] if it differs by horizon.
CENTRE = Inputs(
    {
        "rise_from_1w_ago": lambda e: _rise(e, 1, 1),
        "rise_from_2w_to_3w_ago": lambda e: _rise(e, 2, 3),
        "rise_from_4w_to_7w_ago": lambda e: _rise(e, 4, 7),
        "rise_from_8w_to_15w_ago": lambda e: _rise(e, 8, 15),
        "rise_from_1w_ago_times_noise": lambda e: _rise(e, 1, 1) * e.poisson_noise,
        "rise_from_2w_to_3w_ago_times_noise": lambda e: _rise(e, 2, 3) * e.poisson_noise,
        "rise_from_4w_to_7w_ago_times_noise": lambda e: _rise(e, 4, 7) * e.poisson_noise,
        "rise_from_8w_to_15w_ago_times_noise": lambda e: _rise(e, 8, 15) * e.poisson_noise,
        "rise_from_1w_ago_times_uncertainty": lambda e: _rise(e, 1, 1) * _uncertainty(e),
        "rise_from_2w_to_3w_ago_times_uncertainty": lambda e: _rise(e, 2, 3) * _uncertainty(e),
        "usual_change_to_horizon": lambda e: e.usual_changes[:, RECENT:].T.cumsum(axis=0),
        "region_usual_change_to_horizon": lambda e: e.region_usual_changes[:, RECENT:].T.cumsum(axis=0),
        "region_usual_change_last_1w": lambda e: sum_of_last(e.region_usual_changes, 1),
        "region_usual_change_last_4w": lambda e: sum_of_last(e.region_usual_changes, 4),
        "region_change_last_1w": lambda e: sum_of_last(e.region_changes, 1),
        "region_change_last_4w": lambda e: sum_of_last(e.region_changes, 4),
        "peer_change_last_1w": lambda e: sum_of_last(e.peer_changes, 1),
        "peer_change_last_4w": lambda e: sum_of_last(e.peer_changes, 4),
        "carnival_at_horizon": lambda e: _holiday_change(e, "carnival"),
        "good_friday_at_horizon": lambda e: _holiday_change(e, "good_friday"),
        "christmas_at_horizon": lambda e: _holiday_change(e, "christmas"),
        "above_usual": lambda e: e.above_usual,
        "above_three_year_mean": lambda e: e.latest - e.burden(3 * YEAR),
        "yearly_sine": lambda e: _SEASON_SCALE * np.sin(e.year_angle),
        "yearly_cosine": lambda e: _SEASON_SCALE * np.cos(e.year_angle),
        "intercept": lambda e: np.full_like(e.latest, _INTERCEPT),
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
