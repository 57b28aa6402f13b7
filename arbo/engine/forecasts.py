"""Joins a model's predictions to the nowcast, to make the forecast that would be published."""

from dataclasses import dataclass

import numpy as np

from arbo.models.base import StorableModel
from arbo.models.baseline import Baseline
from arbo.models.ensemble import whole_places
from arbo.nowcast.correction import Nowcast
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import MEDIAN

LONGEST_SILENCE = 26  # periods without data after which a place gets no forecast at all


@dataclass(frozen=True)
class Forecast:
    """One model's forecast as it would be published."""

    quantiles: Array  # [places, horizons, levels]: the nowcast, then the weeks ahead, in whole cases
    from_baseline: Array  # [places]: the model gave nothing, and the baseline stands in


def publishable(ahead: Array, baseline: Array, now: Nowcast) -> Forecast:
    quantiles = np.concatenate([now.quantiles, np.where(np.isnan(ahead), baseline, ahead)], axis=1).round()
    quantiles[now.silent_weeks > LONGEST_SILENCE] = np.nan
    return Forecast(quantiles, np.isnan(ahead[:, 0, MEDIAN]))


def forecast_with(model: StorableModel, now: Nowcast) -> Forecast:
    """The forecast of a model that was fitted earlier, such as one from the registry."""
    ahead, baseline = (one.predict(now.panel, now.panel.period.horizon) for one in (model, Baseline()))
    return publishable(whole_places(ahead), baseline, now)
