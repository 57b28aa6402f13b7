"""What a place's year usually looks like, and where the place stands against that now."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from arbo.data.enso import Enso
from arbo.data.panel import Panel
from arbo.data.places import is_municipality, state_of
from arbo.data.seasons import LENGTH, elapsed_weeks
from arbo.numerics.arrays import Array, carry_forward, centred_mean, mean, tail, trailing_mean
from arbo.numerics.seasonality import WEEKS_IN_YEAR
from arbo.papers.r0.incidence import PER
from arbo.season.plan import bridged

# Work is on ln(FLOOR + cases). A floor under 1 tells a town with a case a month from one with none.
FLOOR = 0.3
FEWEST_WEEKS = 2 * LENGTH
_YEARS = 12
# Weeks on either side over which counts, the usual curve and its spread are averaged.
_COUNT_REACH, _USUAL_REACH, _SPREAD_REACH = 2, 1, 4
_LATEST_WEEKS, _STALEST_WEEKS = 3, 13  # that give the present level; and how far back they may end
_LEAST_WEIGHT = 0.01  # in the pooled shape, of a place without cases
_PERCENT = 100


@dataclass(frozen=True)
class Climatology:
    """Each place's usual year of cases. Weekly arrays are [places, LENGTH], from next week on."""

    usual: Array  # the mean of earlier years, in logs; NaN without two years, and all times of year
    spread: Array  # their standard deviation
    pooled_shape: Array  # `usual` less its mean, averaged over the towns of a state or else over the panel
    departure: Array  # [places]: the latest weeks, less what is usual for them
    incidence: Array  # [places]: the log of the usual weekly cases per 100,000; NaN without a population
    recent_burden: Array  # [places]: ln(1 + the percentage of people reported ill in the last 52 weeks)
    elapsed: Array  # [places]: weeks of the season up to and including the reference week
    enso: Enso | None

    def select(self, rows: Array) -> Self:
        return replace(self, **{name: values[rows] for name, values in vars(self).items() if name != "enso"})


def climatology(panel: Panel, enso: Enso | None = None) -> Climatology:
    years = by_year(np.log(FLOOR + centred_mean(panel.cases, _COUNT_REACH)))
    usual = _around_the_year(mean(years, axis=1), _USUAL_REACH)
    usual[(np.isfinite(panel.cases).sum(axis=1) < FEWEST_WEEKS) | np.isnan(usual).any(axis=1)] = np.nan
    count = np.isfinite(years).sum(axis=1).mean(axis=1, keepdims=True)
    variance = _around_the_year(mean((years - usual[:, None]) ** 2, axis=1), _SPREAD_REACH)

    latest = np.log(FLOOR + trailing_mean(tail(panel.cases, LENGTH), _LATEST_WEEKS))
    departures = (latest - trailing_mean(usual, _LATEST_WEEKS))[:, -_STALEST_WEEKS:]
    population = panel.population[:, -1]
    return Climatology(
        usual=usual,
        spread=np.sqrt(variance * count / (count - 1).clip(min=1)),
        pooled_shape=pooled(usual - mean(usual)[:, None], usual, panel.locations),
        departure=np.nan_to_num(carry_forward(departures)[:, -1]),
        incidence=mean(np.log(mean(np.exp(years)))) - np.log(population / PER),
        recent_burden=np.log1p(_PERCENT * np.nansum(bridged(panel.cases[:, -LENGTH:]), axis=1) / population),
        elapsed=elapsed_weeks(panel),
        enso=enso,
    )


def by_year(values: Array) -> Array:
    """Cut weekly values into years of 52 weeks, newest year first, as [places, years, LENGTH]."""
    weeks = values.shape[1]
    back = np.round(np.arange(min(_YEARS, -(-weeks // LENGTH))) * WEEKS_IN_YEAR).astype(int)
    columns = weeks - LENGTH - back[:, None] + np.arange(LENGTH)
    return np.where(columns >= 0, values[:, columns.clip(min=0)], np.nan)


def pooled(values: Array, usual: Array, locations: Array) -> Array:
    """Average `values` over each state's towns, or over all other places. Quiet places count little."""
    groups = pd.factorize(np.array([state_of(one) if is_municipality(one) else "" for one in locations]))[0]
    weekly = (np.exp(mean(usual)) - FLOOR).clip(min=0)
    weights = np.nan_to_num((_LEAST_WEIGHT - np.expm1(-weekly))[:, None] * np.isfinite(values))
    members = groups == np.arange(groups.max() + 1)[:, None]
    total = members @ weights
    return np.asarray(
        (members @ (weights * np.nan_to_num(values)) / np.where(total > 0, total, np.nan))[groups]
    )


def _around_the_year(values: Array, reach: int) -> Array:
    """A centred mean that runs on from the year's last week into its first."""
    return centred_mean(np.pad(values, ((0, 0), (reach, reach)), mode="wrap"), reach)[:, reach:-reach]
