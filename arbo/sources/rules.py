"""The rules that incoming rows must keep, and what happens to a row that breaks one.

This is the only list of them. `validations` turns it into a Great Expectations suite for weekly runs, and
`screening` applies it directly for `arbo.api` and `arbo read`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from enum import Enum, auto
from operator import itemgetter

import numpy as np
import pandas as pd

from arbo.data.observations import (
    PLAUSIBLE_TEMPERATURE,
    RAIN,
    TEMPERATURES,
    group_numbers,
    period_column,
    version_key,
)
from arbo.data.periods import WEEKLY, period_of

_DAYS_FOR_TIME_ZONES = 1
_STALE_WEEKS = 3


class Effect(Enum):
    SET_ASIDE = auto()  # the row is dropped; too many such rows break the table
    BLANK = auto()  # only the value is dropped
    NOTE = auto()  # the row is kept, and the user is told


@dataclass(frozen=True)
class Rule:
    """A number that is measured on each row, and the range that it must lie in. A blank always passes."""

    name: str  # in the validation report
    measure: Callable[[pd.DataFrame], pd.Series]
    bounds: tuple[float | None, float | None]  # inclusive; None leaves that end open
    cause: str  # what the user is told of a row that breaks the rule
    effect: Effect = Effect.SET_ASIDE
    column: str | None = None  # the one whose value is blanked

    def broken_by(self, table: pd.DataFrame) -> pd.Series:
        values, (least, most) = self.measure(table), self.bounds
        return (values < (-np.inf if least is None else least)) | (
            values > (np.inf if most is None else most)
        )


def value_rules(table: pd.DataFrame) -> list[Rule]:
    """The rules against impossible values. They hold for any table, even of years."""
    period = period_column(table).removesuffix("_start")
    rules = [Rule("unique", _repeats, (0, 0), f"duplicate {period}: it appears twice with different values")]
    if "cases" in table:
        rules += [
            Rule("not_negative", itemgetter("cases"), (0, None), "cases are negative"),
            Rule("whole", _fraction, (0, 0), "cases are fractional, not a whole number"),
        ]
    blanked = [
        ("population", "population", (1, None), "the population is not above zero"),
        *(
            ("temperature", column, PLAUSIBLE_TEMPERATURE, f"{column} is not a plausible temperature in °C")
            for column in TEMPERATURES
        ),
        ("rain", RAIN, (0, None), "rain is negative"),
    ]
    return rules + [
        Rule(name, itemgetter(column), bounds, cause, Effect.BLANK, column)
        for name, column, bounds, cause in blanked
        if column in table
    ]


def forecast_rules(table: pd.DataFrame) -> list[Rule]:
    """The rules for weeks or months that are to be forecast. They include `value_rules`."""
    period = period_of(table)
    first_day = "a Sunday" if period == WEEKLY else "its first day"
    rules = [
        *value_rules(table),
        Rule("sunday", _days_into_period, (0, 0), f"the {period.name} does not start on {first_day}"),
    ]
    if "cases" in table:
        rules.append(
            Rule("not_future", _days_ahead, (None, _DAYS_FOR_TIME_ZONES), "cases are dated in the future")
        )
    if {"cases", "population"} <= set(table):
        rules.append(Rule("within_population", _share_ill, (None, 1), "cases exceed the population"))
    return rules


def continuity_rules(table: pd.DataFrame, day: date) -> list[Rule]:
    """The rules by which a run on `day` notes gaps and stale series. They change no row."""
    if "cases" not in table:
        return []
    period = period_of(table)
    stale, counted = period.count(_STALE_WEEKS), _counted_periods(table, day)
    series, number = counted["series"], counted["number"]
    steps = number.diff().where(series.diff() == 0).reindex(table.index)
    behind = (period.index(day) - 1 - number[series.diff(-1) != 0]).reindex(table.index)
    # A series whose counts are all blank is behind by any measure.
    every = group_numbers(table, ["location", "disease"])
    behind = behind.mask(~every.isin(series.unique()) & ~every.duplicated(keep="last"), stale + 1)
    return [
        Rule(
            "no_gaps", lambda _: steps, (None, 1), f"{period.name}s are missing before this row", Effect.NOTE
        ),
        Rule(
            "fresh",
            lambda _: behind,
            (None, stale),
            f"the series is stale: it ended over {stale} {period.name}(s) ago",
            Effect.NOTE,
        ),
    ]


def _counted_periods(table: pd.DataFrame, day: date) -> pd.DataFrame:
    """The `series` and the period's running `number` for each count before `day`, sorted by both."""
    period = period_of(table)
    starts = table[period.column]
    is_counted = table[["location", "disease", "cases"]].notna().all(axis=1) & (starts < pd.Timestamp(day))
    rows = pd.DataFrame(
        {"series": group_numbers(table, ["location", "disease"]), "number": period.index(starts)}
    )
    return rows[is_counted].sort_values(["series", "number"])


def _repeats(table: pd.DataFrame) -> pd.Series:
    """1 where another row has the same place, disease, period and version, and otherwise 0."""
    return group_numbers(table, version_key(table)).duplicated(keep=False).astype(int)


def _fraction(table: pd.DataFrame) -> pd.Series:
    return table["cases"] - np.floor(table["cases"])


def _days_into_period(table: pd.DataFrame) -> pd.Series:
    starts = table[period_of(table).column]
    return (starts - period_of(table).shifted(starts, 0)).dt.days


def _days_ahead(table: pd.DataFrame) -> pd.Series:
    """Days from today to each period that has cases. A sheet may well be prefilled with zeros."""
    return (table[period_of(table).column] - pd.Timestamp(date.today())).dt.days.where(table["cases"] > 0)


def _share_ill(table: pd.DataFrame) -> pd.Series:
    return table["cases"] / table["population"].where(table["population"] >= 1)
