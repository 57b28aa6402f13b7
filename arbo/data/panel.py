"""Defines `Panel`: one disease's counts as known on one day, in arrays of places by periods."""

import hashlib
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np

from arbo.data.periods import WEEKLY, Period
from arbo.numerics.arrays import Array

# The latest weeks, whose counts may be estimates. Models read the same number of weeks as input.
RECENT = 16
_SETTLED = 0.12


@dataclass(frozen=True)
class Delays:
    """The reporting delay of the places that report late. Arrays are [those places, RECENT weeks]."""

    share: Array  # the share of a week's eventual count that is usually reported by now
    error: Array  # the standard deviation of that share's log
    widening: Array  # the nowcast's real errors over those that `error` and chance explain


@dataclass(frozen=True)
class Panel:
    """One disease's counts for all places, as a model receives them in `fit` and `predict`.

    Each array has a row for each place, and a column for each week or month. The last column is the
    reference period, from which the forecast starts. A missing value is NaN, never 0.

    >>> latest = panel.cases[:, -1]
    >>> dict(zip(panel.locations, latest / panel.population[:, -1] * 100_000))
    """

    disease: str
    locations: Array  # [places], text
    weeks: Array  # [weeks], consecutive Sundays, or the first days of months
    cases: Array  # [places, weeks]
    population: Array  # [places, weeks]
    temperature: Array  # [places, weeks], weekly mean in °C
    temperature_ahead: Array  # [places, HORIZON], from a weather forecast
    uncertainty: Array  # [places, RECENT], standard deviation of ln(1 + cases); 0 where settled
    delays: Delays | None = None  # None unless enough places report late for models to train on delays
    period: Period = WEEKLY
    rain: Array | None = None  # [places, months], in monthly data

    @property
    def reference(self) -> date:
        day: date = self.weeks[-1].item()
        return day

    @property
    def ceiling(self) -> Array:
        """[places]: a count beyond anything plausible, which no forecast exceeds."""
        record = np.nan_to_num(self.cases).max(axis=1)
        return np.asarray(np.fmin(50 * record + 500, np.maximum(self.population[:, -1] / 5, 2 * record)))

    @property
    def is_provisional(self) -> bool:
        """Whether the latest count is an estimate in most places."""
        return bool(np.mean(self.uncertainty[:, -1] > 0) > 0.5)

    def settled(self) -> Array:
        """Cases, without the weeks that are still too uncertain to judge a forecast by."""
        cases = self.cases.copy()
        cases[:, -RECENT:][self.uncertainty[:, -cases.shape[1] :] > _SETTLED] = np.nan
        return cases

    def select(self, rows: Array) -> Self:
        return replace(
            self,
            locations=self.locations[rows],
            cases=self.cases[rows],
            population=self.population[rows],
            temperature=self.temperature[rows],
            temperature_ahead=self.temperature_ahead[rows],
            uncertainty=self.uncertainty[rows],
            rain=None if self.rain is None else self.rain[rows],
        )

    def until(self, week: date) -> Self:
        """Return the panel up to and including `week`, with its counts treated as settled."""
        keep = self.weeks <= np.datetime64(week)
        return replace(
            self,
            weeks=self.weeks[keep],
            cases=self.cases[:, keep],
            population=self.population[:, keep],
            temperature=self.temperature[:, keep],
            temperature_ahead=np.full_like(self.temperature_ahead, np.nan),
            uncertainty=np.zeros_like(self.uncertainty),
            rain=None if self.rain is None else self.rain[:, keep],
        )

    def column_of(self, week: date) -> int:
        """The column of the period that holds `week`. It is out of range for a week outside the panel."""
        return len(self.weeks) - 1 - self.period.between(week, self.reference)

    def years_and_numbers(self) -> tuple[Array, Array]:
        return self.period.years_and_numbers(self.weeks)

    def rows_of(self, locations: Array) -> Array:
        """The row of each location, or -1 for one that the panel does not hold."""
        index = {location: row for row, location in enumerate(self.locations)}
        return np.array([index.get(location, -1) for location in locations], dtype=int)

    def digest(self) -> str:
        """A fingerprint that ties a forecast to the exact data behind it."""
        digest = hashlib.sha256("\n".join([self.disease, str(self.reference), *self.locations]).encode())
        for values in (
            self.cases,
            self.population,
            self.temperature,
            *([] if self.rain is None else [self.rain]),
        ):
            digest.update(np.nan_to_num(values, nan=-999).tobytes())
        return digest.hexdigest()[:16]
