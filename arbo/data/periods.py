"""The period profiles: everything that differs between weekly and monthly data, decided in one place.

A period is identified by its first day. In monthly data, names that say "week" hold months.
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
    """The calendar of weeks or of months, and what arbo does with data counted by it."""

    name: str
    in_year: float  # the mean number of periods in a year
    days_to_report: int  # the days after a period's end before its counts are due
    horizon: int  # the number of periods that are forecast
    headline_horizon: int  # overall scores cover the horizons up to this one, which teams plan by
    judged: int  # the champion is chosen on the forecasts of this many latest periods
    remembered: int  # the ensemble learns from the forecasts of this many
    models: tuple[str, ...]  # the built-in forecasters, as `models/catalogue.py` names them
    has_nowcast: bool  # the latest counts are corrected for late reports
    has_classifier: bool  # an outbreak classifier contributes to `p_epidemic`
    has_transmission: bool  # Rt, R0 and the eRG and SIR waves are estimated, and the transmission rule runs
    has_seasons: bool  # whole seasons are forecast and planned for
    has_rain: bool  # rain is read, and the models use it
    has_stages: bool  # alerts name the stages of Brazil's contingency plan, which are defined by weeks
    has_mosqlimate: bool  # forecasts are also published in Mosqlimate's upload format, which is weekly
    label_step: int  # the periods between labels on a chart of recent periods
    year_label_step: int  # the same on a chart of one year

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
        """The period's name, such as 2024-W10 or 2024-03. These names sort by time."""

    @property
    def first_published(self) -> int:
        """The lowest horizon in published forecasts. Horizons up to 0 are the nowcast."""
        return 1 - NOWCAST_WEEKS if self.has_nowcast else 1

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
        """The mean length of a period, in weeks."""
        return WEEKS_IN_YEAR / self.in_year

    @property
    def horizons(self) -> Array:
        """The horizons along a forecast's time axis: the latest periods, and then those ahead."""
        return np.arange(1 - NOWCAST_WEEKS, self.horizon + 1)

    def count(self, weeks: float) -> int:
        """Convert a span of weeks to the nearest whole number of periods, and to at least one."""
        return max(round(weeks / self.weeks), int(weeks > 0))

    def shifted(self, days: Any, periods: Any) -> Array:
        return self.starts(self.index(days) + periods)

    def ends(self, days: Any, periods: Any = 0) -> Array:
        """The last day of the period that comes `periods` after the one holding each day."""
        return np.asarray(self.shifted(days, periods + 1) - 1)

    def shift(self, day: date, periods: int) -> date:
        """The first day of the period that comes `periods` after the one holding `day`."""
        start: date = self.shifted(day, periods).item()
        return start

    def before(self, day: date, weeks: float) -> date:
        """The first day of the period that lies about `weeks` before the one holding `day`."""
        return self.shift(day, -self.count(weeks))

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
        """How many weeks overdue the period after `newest` is on `day`. A week that has begun counts."""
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
WEEKLY: Period = _Week(
    "week",
    WEEKS_IN_YEAR,
    days_to_report=0,
    horizon=HORIZON,
    headline_horizon=4,
    judged=52,
    remembered=156,
    models=("baseline", "erg", "sir", "autoregression", "lstm"),
    has_nowcast=True,
    has_classifier=True,
    has_transmission=True,
    has_seasons=True,
    has_rain=False,  # it did not improve weekly forecasts
    has_stages=True,
    has_mosqlimate=True,
    label_step=4,
    year_label_step=5,
)
MONTHLY: Period = _Month(
    "month",
    12,
    days_to_report=15,
    horizon=6,
    headline_horizon=3,
    judged=36,
    remembered=72,
    # A wave has too few months to fit a curve to while it is under way, and a panel too few for an LSTM.
    models=("baseline", "monthly_regression", "monthly_network"),
    has_nowcast=False,  # months are too coarse to show the reporting delay
    has_classifier=False,  # they hold too few outbreaks to learn from
    has_transmission=False,  # a month is longer than a generation of cases
    has_seasons=False,  # the season model was fitted to weeks
    has_rain=True,
    has_stages=False,
    has_mosqlimate=False,
    label_step=3,
    year_label_step=1,
)
PERIODS = {period.name: period for period in (WEEKLY, MONTHLY)}


def period_of(table: pd.DataFrame) -> Period:
    """The period by which a table of observations or archived versions is counted."""
    return MONTHLY if MONTHLY.column in table else WEEKLY
