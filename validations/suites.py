"""The expectations. Each one's `meta` names it, says what its failure does, and gives the cause to report."""

from enum import StrEnum
from typing import Any

import great_expectations.expectations as gxe
import pandas as pd
from great_expectations.expectations.expectation import Expectation

from arbo.data.observations import PLAUSIBLE_TEMPERATURE, RAIN, TEMPERATURES
from arbo.data.periods import WEEKLY, Period, period_of
from arbo.sources.merged import version_key

ROW_KEY = "row_key"  # a derived column, equal in rows of the same place, disease, week and version
_STALE_WEEKS = 3


class Effect(StrEnum):
    STOP = "stop"  # the table is broken
    SET_ASIDE = "set_aside"  # the row is dropped; too many such rows break the table
    BLANK = "blank"  # only the value is dropped
    NOTE = "note"


def _meta(name: str, effect: Effect, cause: str, column: str | None = None) -> dict[str, Any]:
    return {"meta": {"name": name, "effect": effect.value, "cause": cause, "column": column}}


def structure(table: pd.DataFrame) -> list[Expectation]:
    """What must hold before rows are judged. Range checks pass on a blank column, hence `has_values`."""
    values = (
        ["cases"]
        if "cases" in table
        else [column for column in (*TEMPERATURES, RAIN) if column in table and table[column].notna().any()]
    )
    types = {"location": "str", period_of(table).column: "datetime64"} | (
        {"disease": "str"} if "cases" in table else {}
    )
    checks: list[Expectation] = [
        gxe.ExpectTableRowCountToBeBetween(
            min_value=1, **_meta("has_rows", Effect.STOP, "it has no usable rows")
        )
    ]
    for column, kind in (types | dict.fromkeys(values or ["temp_mean"], "float64")).items():
        checks += [
            gxe.ExpectColumnValuesToBeOfType(
                column=column,
                type_=kind,
                **_meta("typed", Effect.STOP, f"it needs a column {column} of type {kind}", column),
            ),
            gxe.ExpectColumnProportionOfNonNullValuesToBeBetween(
                column=column,
                min_value=0,
                strict_min=True,
                **_meta("has_values", Effect.STOP, f"the column {column} is wholly blank", column),
            ),
        ]
    return checks


def with_derived_columns(table: pd.DataFrame, day: pd.Timestamp, today: pd.Timestamp) -> pd.DataFrame:
    """The columns that the row checks look at: the measured values, and what is derived from them."""
    key, period = version_key(table), period_of(table)
    # Grouping by categories is far faster than by text, and sorting a narrow table far lighter.
    judged = table[table.columns.intersection(["cases", "population", *TEMPERATURES, RAIN])]
    table = table[table.columns.intersection([*key, "cases", "population"])]
    table = table.astype(dict.fromkeys(table.columns.intersection(["location", "disease"]), "category"))
    derived = {
        "days_into_period": (table[period.column] - period.shifted(table[period.column], 0)).dt.days,
        ROW_KEY: table.groupby(key, dropna=False).ngroup(),
    }
    if "cases" in table:
        counted = table[table["cases"].notna() & (table[period.column] < day)].sort_values(period.column)
        counted = counted.assign(number=period.index(counted[period.column]))
        numbers = counted.groupby(["location", "disease"])["number"]
        derived |= {
            "fraction": table["cases"] % 1,
            "days_ahead": (table[period.column] - today).dt.days.where(table["cases"] > 0),
            "periods_since_previous": numbers.diff(),
            "periods_behind": (period.index(day.date()) - numbers.transform("max") - 1).where(
                numbers.shift(-1).isna()
            ),
        }
        if "population" in table:
            derived["share_ill"] = table["cases"] / table["population"].where(table["population"] > 0)
    return judged.assign(**derived)


def rows(table: pd.DataFrame, period: Period) -> list[Expectation]:
    """The checks of single rows, for the table that `with_derived_columns` returns."""
    (low, high), stale = PLAUSIBLE_TEMPERATURE, period.count(_STALE_WEEKS)
    first_day = "a Sunday" if period == WEEKLY else "its first day"
    ranges: list[tuple[str, float | None, float | None, dict[str, Any]]] = [
        (
            "days_into_period",
            0,
            0,
            _meta("sunday", Effect.SET_ASIDE, f"the {period.name} does not start on {first_day}"),
        ),
        ("cases", 0, None, _meta("not_negative", Effect.SET_ASIDE, "cases are negative")),
        ("fraction", 0, 0, _meta("whole", Effect.SET_ASIDE, "cases are fractional, not a whole number")),
        ("days_ahead", None, 1, _meta("not_future", Effect.SET_ASIDE, "cases are dated in the future")),
        ("share_ill", None, 1, _meta("within_population", Effect.SET_ASIDE, "cases exceed the population")),
        (
            "population",
            1,
            None,
            _meta("population", Effect.BLANK, "the population is not above zero", "population"),
        ),
        *(
            (
                name,
                low,
                high,
                _meta("temperature", Effect.BLANK, f"{name} is not a plausible temperature in °C", name),
            )
            for name in TEMPERATURES
        ),
        (RAIN, 0, None, _meta("rain", Effect.BLANK, "rain is negative", RAIN)),
        (
            "periods_since_previous",
            None,
            1,
            _meta("no_gaps", Effect.NOTE, f"{period.name}s are missing before this row"),
        ),
        (
            "periods_behind",
            None,
            stale,
            _meta("fresh", Effect.NOTE, f"the series is stale: it ended over {stale} {period.name}(s) ago"),
        ),
    ]
    return [
        gxe.ExpectColumnValuesToBeUnique(
            column=ROW_KEY,
            **_meta(
                "unique", Effect.SET_ASIDE, f"duplicate {period.name}: it appears twice with different values"
            ),
        ),
        *(
            gxe.ExpectColumnValuesToBeBetween(column=column, min_value=least, max_value=most, **meta)
            for column, least, most, meta in ranges
            if column in table
        ),
    ]
