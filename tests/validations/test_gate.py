from datetime import date

import numpy as np
import pandas as pd
import pytest

from arbo.errors import InputError
from arbo.sources.reading import Reading
from tests.support import made
from validations.gate import admit

DAY = date(2024, 3, 10)


def reading(*places, **changes):
    table = pd.concat(
        [made.table([5] * 40, place, temp_mean=25.0) for place in places or "A"], ignore_index=True
    )
    table = table.assign(row=table.index + 2).astype({"week_start": "datetime64[s]", "population": float})
    for column, (rows, value) in changes.items():
        table.loc[rows, column] = value
    return Reading("cases.csv", table)


FAULTS = [
    ("cases", -1, "negative"),
    ("cases", 2.5, "fractional"),
    ("cases", 1e6, "exceed the population"),
    ("week_start", pd.Timestamp("2024-01-02"), "Sunday"),
    ("week_start", pd.Timestamp("2099-01-04"), "future"),
]


@pytest.mark.parametrize(("column", "value", "cause"), FAULTS)
def test_one_bad_row_is_set_aside_and_listed(column, value, cause):
    outcome = admit(reading(**{column: ([3], value)}), DAY)
    assert outcome.rows_kept == 39
    assert outcome.set_aside[0].startswith("row 5:")
    assert cause in outcome.set_aside[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cases": (slice(3, 20), -1)}, "cases.csv, row 5: cases are negative"),
        ({"cases": (slice(None), np.nan)}, "cases is wholly blank"),
        ({"temp_mean": (slice(None), 77.0)}, "row 2: temp_mean is not a plausible temperature"),
    ],
)
def test_a_broken_table_names_file_row_and_cause(changes, message):
    with pytest.raises(InputError, match=message):
        admit(reading(**changes), DAY)


def test_one_bad_place_is_set_aside_whole():
    table = reading(*"ABC", cases=(slice(0, 20), -1))
    assert "all of A" in admit(table, DAY).set_aside[0]
    assert set(table.table["location"]) == {"B", "C"}


def test_repeats_are_harmless_and_contradictions_are_not():
    table = reading()
    table.table = pd.concat(
        [table.table, table.table[:1], table.table[1:2].assign(cases=6.0)], ignore_index=True
    )
    outcome = admit(table, DAY)
    assert outcome.rows_kept == 39
    assert "duplicate week" in outcome.set_aside[0]


def test_an_absurd_temperature_costs_only_itself():
    table = reading(temp_mean=([3], 99.0))
    admit(table, DAY)
    assert (len(table.table), table.table["temp_mean"].count()) == (40, 39)


def test_gaps_and_staleness_are_noted():
    table = reading()
    table.table = table.table.drop(index=10)
    assert {check.name for check in admit(table, date(2024, 6, 1)).checks if check.failures} == {
        "no_gaps",
        "fresh",
    }


def test_years_and_wrong_types_are_refused():
    with pytest.raises(InputError, match="yearly data, and forecasts need weeks"):
        admit(Reading("who.xlsx", reading().table.rename(columns={"week_start": "year_start"})), DAY)
    with pytest.raises(InputError, match="cases of type float64"):
        admit(Reading("odd", reading().table.astype({"cases": "str"})), DAY)
