"""The period by which cases are counted: the epidemiological week, or the calendar month.

A period is known by its first day. Names that say "week", such as `Panel.weeks`, hold months in monthly data.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from arbo.data import weeks
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZON, NOWCAST_WEEKS
from arbo.numerics.seasonality import WEEKS_IN_YEAR


@dataclass(frozen=True)
class Period(ABC):
    name: str
    in_year: float
    horizon: int  # periods forecast
    headline_horizon: int  # those that teams plan by, and overall scores cover
    first_published: int  # the lowest horizon. Under 1, counts that are still coming in are estimated
    days_to_report: int  # after its end, before a period's counts are due

    @abstractmethod
    def index(self, days: Any) -> Array:
        """A running number for the period that holds each day."""

    @abstractmethod
    def starts(self, index: Any) -> Array:
        """The first day of the period with each running number."""

    @abstractmethod
    def years_and_numbers(self, starts: Any) -> tuple[Array, Array]:
        """Each period's year, and its number within that, from 1."""

    @abstractmethod
    def label(self, start: date) -> str:
        """Such as 2024-W10 or 2024-03. Labels sort by time."""

    @property
    def column(self) -> str:
        return f"{self.name}_start"

    @property
    def key(self) -> list[str]:
        """The columns that identify a count."""
        return ["location", "disease", self.column]

    @property
    def per_year(self) -> int:
        return round(self.in_year)

    @property
    def weeks(self) -> float:
        """Its mean length."""
        return WEEKS_IN_YEAR / self.in_year

    @property
    def horizons(self) -> Array:
        """Along the time axis of a forecast: the latest periods, and then those ahead."""
        return np.arange(1 - NOWCAST_WEEKS, self.horizon + 1)

    def count(self, weeks: float) -> int:
        """The periods that stand for so many weeks: four weeks are a month, and so is one."""
        return max(round(weeks / self.weeks), int(weeks > 0))

    def shifted(self, days: Any, periods: Any) -> Array:
        return self.starts(self.index(days) + periods)

    def ends(self, days: Any, periods: Any = 0) -> Array:
        """The last day of the period so many after the one that holds each day."""
        return np.asarray(self.shifted(days, periods + 1) - 1)

    def shift(self, day: date, periods: int) -> date:
        """The first day of the period so many after the one that holds `day`."""
        start: date = self.shifted(day, periods).item()
        return start

    def start_of(self, day: date) -> date:
        return self.shift(day, 0)

    def end_of(self, day: date) -> date:
        return self.shift(day, 1) - timedelta(days=1)

    def last_complete(self, day: date) -> date:
        """The newest period that ended before `day`."""
        return self.shift(day, -1)

    def between(self, first: date, last: date) -> int:
        return int(self.index(last) - self.index(first))

    def year_of(self, start: date) -> int:
        return int(self.years_and_numbers([start])[0][0])

    def weeks_late(self, newest: date, day: date) -> int:
        """The weeks, begun or whole, for which the period after `newest` has been due by `day`."""
        due = self.shift(newest, 2) + timedelta(days=self.days_to_report)
        return max((day - due) // weeks.WEEK + 1, 0)

    def following(self, starts: pd.Series) -> pd.Series:
        """The first day after each of these periods."""
        return pd.Series(self.shifted(starts, 1), starts.index).astype(starts.dtype).where(starts.notna())


class _Week(Period):
    def index(self, days: Any) -> Array:
        return np.asarray((weeks.as_days(days) - _A_SUNDAY).astype(int) // 7)

    def starts(self, index: Any) -> Array:
        return np.asarray(_A_SUNDAY + 7 * np.asarray(index))

    def years_and_numbers(self, starts: Any) -> tuple[Array, Array]:
        return weeks.years_and_numbers(starts)

    def label(self, start: date) -> str:
        return weeks.week_label(start)


class _Month(Period):
    def index(self, days: Any) -> Array:
        return weeks.as_days(days).astype("datetime64[M]").astype(int)

    def starts(self, index: Any) -> Array:
        return np.asarray(index).astype("datetime64[M]").astype("datetime64[D]")

    def years_and_numbers(self, starts: Any) -> tuple[Array, Array]:
        years, months = np.divmod(self.index(starts), self.per_year)
        return years + 1970, months + 1

    def label(self, start: date) -> str:
        return f"{start:%Y-%m}"


_A_SUNDAY = np.datetime64("1970-01-04")
WEEKLY: Period = _Week("week", WEEKS_IN_YEAR, HORIZON, 4, first_published=1 - NOWCAST_WEEKS, days_to_report=0)
MONTHLY: Period = _Month("month", 12, horizon=6, headline_horizon=3, first_published=1, days_to_report=15)
PERIODS = {period.name: period for period in (WEEKLY, MONTHLY)}


def period_of(table: pd.DataFrame) -> Period:
    """Of observations, or of the archive's versions."""
    return MONTHLY if MONTHLY.column in table else WEEKLY
