"""Holds NOAA's Oceanic Niño Index (ONI), and gives the state of El Niño as published by a given day."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from arbo.data.periods import MONTHLY

# Each value is a mean of three months, and is keyed by the first day of the middle one.
Oni = Mapping[date, float]

# A month's value appears in the first days of the second month after it.
_LAG_MONTHS, _PUBLISHED_BY_DAY = 2, 10
_STALEST_MONTHS = 2  # behind the newest value that there could be
_CHANGE_MONTHS = 3


@dataclass(frozen=True)
class Enso:
    month: date
    index: float  # in °C; above 0.5 is El Niño, and below -0.5 La Niña
    change: float  # over the three months up to it


def enso_on(day: date, oni: Oni) -> Enso | None:
    """Return El Niño's state from the newest index published by `day`, or None if none is recent enough."""
    newest = MONTHLY.shift(day, -_LAG_MONTHS - (day.day < _PUBLISHED_BY_DAY))
    for behind in range(_STALEST_MONTHS + 1):
        month = MONTHLY.shift(newest, -behind)
        if month in oni and (earlier := MONTHLY.shift(month, -_CHANGE_MONTHS)) in oni:
            return Enso(month, oni[month], oni[month] - oni[earlier])
    return None
