"""Joins the eight-week forecast to the season model's, to give weekly quantiles for the seasons ahead."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from arbo.data.seasons import LENGTH
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZON, MEDIAN
from arbo.season import model
from arbo.season.climatology import FLOOR, Climatology

WEEKS_AHEAD = 2 * LENGTH  # enough for the rest of any season, and the whole of the next
# The weeks in which the forecast's difference from the model, in its median and its width, falls by 1/e.
_MEDIAN_FADES, _WIDTH_FADES = 20, 8
LAST_WEEK_NUMBER = 40  # where Brazil's dengue year ends


@dataclass(frozen=True)
class SeasonAhead:
    """One disease's season forecast. Axis 0 of `quantiles` follows the rows of `seasons`."""

    disease: str
    week: date  # the reference week
    quantiles: Array  # [places, weeks, levels], from the next week to week 40 of the following year
    seasons: pd.DataFrame  # the indicators' columns on the season under way and the one to plan for
    is_silent: Array  # [places]: reports have stopped, so the quantiles rest on old counts
    notes: tuple[str, ...]


def weekly_quantiles(
    past: Climatology, ceiling: Array, forecast: Array | None = None, weeks: int = WEEKS_AHEAD
) -> Array:
    """Quantiles of cases for the next `weeks`, as [places, weeks, levels]; NaN without a climatology.

    Where `forecast` [places, HORIZON, levels] is given, it makes the first weeks.
    """
    horizons = np.arange(1, weeks + 1)
    logged = model.log_quantiles(model.inputs(past, horizons), horizons, model.fitted())
    if forecast is not None:
        has_forecast = np.isfinite(forecast + logged[:, :HORIZON]).all(axis=(1, 2))
        last, ours = np.log(FLOOR + forecast[:, -1]), logged[:, HORIZON - 1]
        # Where both say "no cases", they do not differ.
        gap = np.where(has_forecast[:, None], last - ours.clip(min=np.log(FLOOR)), 0)[:, None]
        later, centre = horizons[:-HORIZON, None], gap[..., MEDIAN, None]
        logged[:, HORIZON:] += centre * np.exp(-later / _MEDIAN_FADES)
        logged[:, HORIZON:] += (gap - centre) * np.exp(-later / _WIDTH_FADES)
    cases = (np.exp(np.sort(logged, axis=-1)) - FLOOR).clip(0, ceiling[:, None, None])
    if forecast is not None:
        cases[has_forecast, :HORIZON] = forecast[has_forecast]
    return np.asarray(cases)
