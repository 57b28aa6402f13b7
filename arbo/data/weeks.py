"""Epidemiological weeks run from Sunday to Saturday, and are keyed by the Sunday. Week 1 holds 4 January."""

from datetime import date, timedelta
from typing import Any

import numpy as np
from epiweeks import Week

from arbo.numerics.arrays import Array

WEEK = timedelta(weeks=1)


def sunday_of(day: date) -> date:
    return day - timedelta(days=(day.weekday() + 1) % 7)


def saturday_of(day: date) -> date:
    return sunday_of(day) + timedelta(days=6)


def last_complete_week(day: date) -> date:
    """Return the Sunday of the newest week that ended before `day`."""
    return sunday_of(day) - WEEK


def week_start(year: int, number: int) -> date:
    """Return the Sunday of a numbered week. Raises ValueError for a week that the year does not have."""
    return Week(year, number).startdate()


def week_label(day: date) -> str:
    week = Week.fromdate(day)
    return f"{week.year}-W{week.week:02d}"


def year_of(day: date) -> int:
    """Return the epidemiological year of the week that holds `day`."""
    return int(Week.fromdate(day).year)


def as_days(dates: Any) -> Array:
    return np.asarray(dates).astype("datetime64[D]")


def sundays(dates: Any) -> Array:
    """Return the Sunday on or before each date. Day 0 of NumPy's calendar is a Thursday."""
    days = as_days(dates)
    return np.asarray(days - (days.astype(np.int64) + 4) % 7)


def years_and_numbers(weeks: Array) -> tuple[Array, Array]:
    """Return each week's epidemiological year and number. A week belongs to its Wednesday's year."""
    wednesdays = as_days(weeks) + 3
    years = wednesdays.astype("datetime64[Y]")
    return years.astype(int) + 1970, (wednesdays - years.astype("datetime64[D]")).astype(int) // 7 + 1


def year_angle(dates: Array) -> Array:
    """Return each date's position in the solar year, in radians."""
    return np.asarray(2 * np.pi * as_days(dates).astype(float) / 365.2425)
