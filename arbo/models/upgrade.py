"""Brings the state of a model stored in an earlier format up to the present one."""

import numpy as np

from arbo.models.base import State

# Format 1 did not store the names of its inputs. These are its columns, in order, and must never change.
_LSTM_SEQUENCE = (
    "count_less_latest", "weekly_change", "region_weekly_change", "peer_weekly_change",
    "region_usual_weekly_change",
)  # fmt: skip
_LSTM_FEATURES = (
    "latest_count", "latest_incidence", "log_population", "poisson_noise", "change_last_1w",
    "change_last_2w", "change_last_3w", "change_last_4w", "change_last_6w", "change_last_8w",
    "change_last_12w", "above_mean_of_4w", "above_mean_of_8w", "above_mean_of_16w",
    "mean_absolute_change_16w", "mean_absolute_change_5w", "usual_change_next_2w", "usual_change_next_4w",
    "usual_change_next_8w", "usual_change_last_4w", "region_usual_change_next_1w",
    "region_usual_change_next_2w", "region_usual_change_next_3w", "region_usual_change_next_4w",
    "region_usual_change_next_6w", "region_usual_change_next_8w", "region_usual_change_last_1w",
    "region_change_last_1w", "region_change_last_2w", "region_change_last_4w", "region_change_last_8w",
    "peer_change_last_1w", "peer_change_last_2w", "peer_change_last_4w", "peer_change_last_8w",
    "carnival_last_week", "carnival_this_week", "carnival_in_1w", "carnival_in_2w", "carnival_in_3w",
    "carnival_in_4w", "good_friday_last_week", "good_friday_this_week", "good_friday_in_1w",
    "good_friday_in_2w", "good_friday_in_3w", "good_friday_in_4w", "christmas_last_week",
    "christmas_this_week", "christmas_in_1w", "christmas_in_2w", "christmas_in_3w", "christmas_in_4w",
    "half_year_low_less_latest", "half_year_high_less_latest", "five_year_high_less_latest",
    "record_high_less_latest", "region_above_usual", "region_above_last_year", "above_usual",
    "quarter_mean_less_latest", "year_mean_less_latest", "three_year_mean_less_latest", "year_incidence",
    "three_year_incidence", "yearly_sine", "half_yearly_sine", "yearly_cosine", "half_yearly_cosine",
    "temperature_8w_to_15w_ago", "temperature_3w_to_7w_ago", "temperature_anomaly_8w_to_15w_ago",
    "temperature_anomaly_3w_to_7w_ago", "latest_uncertainty", "uncertainty_2w_ago",
)  # fmt: skip
_AUTOREGRESSION_CENTRE = (
    "rise_from_1w_ago", "rise_from_2w_to_3w_ago", "rise_from_4w_to_7w_ago", "rise_from_8w_to_15w_ago",
    "rise_from_1w_ago_times_noise", "rise_from_2w_to_3w_ago_times_noise",
    "rise_from_4w_to_7w_ago_times_noise", "rise_from_8w_to_15w_ago_times_noise",
    "rise_from_1w_ago_times_uncertainty", "rise_from_2w_to_3w_ago_times_uncertainty",
    "usual_change_to_horizon", "region_usual_change_to_horizon", "region_usual_change_last_1w",
    "region_usual_change_last_4w", "region_change_last_1w", "region_change_last_4w", "peer_change_last_1w",
    "peer_change_last_4w", "carnival_at_horizon", "good_friday_at_horizon", "christmas_at_horizon",
    "above_usual", "above_three_year_mean", "yearly_sine", "yearly_cosine", "intercept",
)  # fmt: skip
_AUTOREGRESSION_SCALE = (
    "intercept", "poisson_noise", "poisson_noise_cubed", "mean_absolute_change_15w",
    "mean_absolute_change_4w", "latest_uncertainty",
)  # fmt: skip
_FORMAT_1_INPUTS = {
    "lstm": {"sequence_inputs": _LSTM_SEQUENCE, "feature_inputs": _LSTM_FEATURES},
    "autoregression": {"centre_inputs": _AUTOREGRESSION_CENTRE, "scale_inputs": _AUTOREGRESSION_SCALE},
}
_RENAMED_KEYS = {"blur": "trained_uncertainty"}


def upgrade_from_format_1(model_name: str, state: State) -> State:
    """Add the input names to one member's stored state, and rename its old keys. An empty one stays empty."""
    if not state or model_name not in _FORMAT_1_INPUTS:
        return dict(state)
    names = {key: np.array(inputs) for key, inputs in _FORMAT_1_INPUTS[model_name].items()}
    return names | {_RENAMED_KEYS.get(key, key): values for key, values in state.items()}
