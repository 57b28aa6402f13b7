"""The LSTM's inputs. `inputs.py` says how to add or remove one. Counts are ln(1 + cases).

Each formula takes the `Examples`, as `e`. In a name, "4w" is four weeks.
"""

import numpy as np

from arbo.data.panel import RECENT
from arbo.models.learned.examples import QUARTER, YEAR
from arbo.models.learned.inputs import HOLIDAY_SCALE, Inputs, sum_of_last, sum_of_next
from arbo.numerics.arrays import Array, mean

# The sequence is not standardised, so weekly changes are scaled to about the size of its first channel.
_OWN_CHANGE_SCALE, _MEAN_CHANGE_SCALE = 2, 3
_TYPICAL_TEMPERATURE = 25  # °C; it stands in for an unknown one
# Temperature acts weeks later, and live feeds lack the latest weeks anyway.
_8_TO_15_WEEKS_AGO, _3_TO_7_WEEKS_AGO = slice(0, 8), slice(8, 13)
_HOLIDAY_WEEKS = {
    "last_week": -1, "this_week": 0, "in_1w": 1, "in_2w": 2, "in_3w": 3, "in_4w": 4,
}  # fmt: skip


def _mean_above(weekly: Array, weeks: slice, reference: float = 0) -> Array:
    """The mean over some weeks, less `reference`; 0 if all of them are unknown."""
    return np.asarray(np.nan_to_num(mean(weekly[:, weeks]) - reference))


# The channels that the LSTM reads week by week, each [examples, RECENT].
SEQUENCE = Inputs(
    {
        "count_less_latest": lambda e: e.recent - e.latest[:, None],
        "weekly_change": lambda e: _OWN_CHANGE_SCALE * e.changes,
        "region_weekly_change": lambda e: _MEAN_CHANGE_SCALE * e.region_changes,
        "peer_weekly_change": lambda e: _MEAN_CHANGE_SCALE * e.peer_changes,
        "region_usual_weekly_change": lambda e: _MEAN_CHANGE_SCALE * e.region_usual_changes[:, :RECENT],
    }
)

# The features that go straight to the heads, each [examples].
FEATURES = Inputs(
    {
        "latest_count": lambda e: e.latest,
        "latest_incidence": lambda e: e.latest - e.log_population,
        "log_population": lambda e: e.log_population,
        "poisson_noise": lambda e: e.poisson_noise,
        **{
            f"change_last_{weeks}w": lambda e, weeks=weeks: e.latest - e.recent[:, -1 - weeks]
            for weeks in (1, 2, 3, 4, 6, 8, 12)
        },
        **{
            f"above_mean_of_{weeks}w": lambda e, weeks=weeks: e.latest - e.recent[:, -weeks:].mean(axis=1)
            for weeks in (4, 8, 16)
        },
        "mean_absolute_change_16w": lambda e: np.abs(e.changes).mean(axis=1),
        "mean_absolute_change_5w": lambda e: np.abs(e.changes[:, -5:]).mean(axis=1),
        **{
            f"usual_change_next_{weeks}w": lambda e, weeks=weeks: sum_of_next(e.usual_changes, weeks)
            for weeks in (2, 4, 8)
        },
        "usual_change_last_4w": lambda e: sum_of_last(e.usual_changes, 4),
        **{
            f"region_usual_change_next_{weeks}w": lambda e, weeks=weeks: sum_of_next(
                e.region_usual_changes, weeks
            )
            for weeks in (1, 2, 3, 4, 6, 8)
        },
        "region_usual_change_last_1w": lambda e: sum_of_last(e.region_usual_changes, 1),
        **{
            f"region_change_last_{weeks}w": lambda e, weeks=weeks: sum_of_last(e.region_changes, weeks)
            for weeks in (1, 2, 4, 8)
        },
        **{
            f"peer_change_last_{weeks}w": lambda e, weeks=weeks: sum_of_last(e.peer_changes, weeks)
            for weeks in (1, 2, 4, 8)
        },
        **{
            f"{name}_{when}": lambda e, name=name, offset=offset: HOLIDAY_SCALE * e.holiday(name, offset)
            for name in ("carnival", "good_friday", "christmas")
            for when, offset in _HOLIDAY_WEEKS.items()
        },
        # The RECENT weeks count too, and make up about a quarter.
        "half_year_low_less_latest": lambda e: e.lowest(QUARTER) - e.latest,
        "half_year_high_less_latest": lambda e: e.highest(QUARTER) - e.latest,
        "five_year_high_less_latest": lambda e: e.highest(5 * YEAR - QUARTER) - e.latest,
        "record_high_less_latest": lambda e: e.highest() - e.latest,
        "region_above_usual": lambda e: e.region_above_usual(),
        "region_above_last_year": lambda e: e.region_above_last_year(),
        "above_usual": lambda e: e.above_usual,
        "quarter_mean_less_latest": lambda e: e.burden(QUARTER) - e.latest,
        "year_mean_less_latest": lambda e: e.burden(YEAR) - e.latest,
        "three_year_mean_less_latest": lambda e: e.burden(3 * YEAR) - e.latest,
        "year_incidence": lambda e: e.burden(YEAR) - e.log_population,
        "three_year_incidence": lambda e: e.burden(3 * YEAR) - e.log_population,
        "yearly_sine": lambda e: np.sin(e.year_angle),
        "half_yearly_sine": lambda e: np.sin(2 * e.year_angle),
        "yearly_cosine": lambda e: np.cos(e.year_angle),
        "half_yearly_cosine": lambda e: np.cos(2 * e.year_angle),
        "temperature_8w_to_15w_ago": lambda e: _mean_above(
            e.temperature, _8_TO_15_WEEKS_AGO, _TYPICAL_TEMPERATURE
        ),
        "temperature_3w_to_7w_ago": lambda e: _mean_above(
            e.temperature, _3_TO_7_WEEKS_AGO, _TYPICAL_TEMPERATURE
        ),
        "temperature_anomaly_8w_to_15w_ago": lambda e: _mean_above(e.temperature_anomaly, _8_TO_15_WEEKS_AGO),
        "temperature_anomaly_3w_to_7w_ago": lambda e: _mean_above(e.temperature_anomaly, _3_TO_7_WEEKS_AGO),
        "latest_uncertainty": lambda e: e.uncertainty[:, -1],
        "uncertainty_2w_ago": lambda e: e.uncertainty[:, -3],
    },
)
# These are nearly the same in all places of a region. From few years, the network learns each by heart.
FOR_LONG_HISTORIES = (
    "region_above_usual",
    "region_above_last_year",
    "temperature_anomaly_8w_to_15w_ago",
    "temperature_anomaly_3w_to_7w_ago",
)
# The model caps these at what it met in training.
UNCERTAINTY_FEATURES = ("latest_uncertainty", "uncertainty_2w_ago")
