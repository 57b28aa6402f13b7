from datetime import date

import numpy as np
import pandas as pd
import pytest

from arbo.errors import InputError
from arbo.sources.reading import Reading
from arbo.sources.rules import forecast_rules
from arbo.sources.screening import keep_sound_rows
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


def with_every_fault():
    faulty = reading(*"ABCDEFGHIJ")
    table = faulty.table = faulty.table.assign(temp_min=20.0, temp_max=30.0, rain=3.0)
    faults = [(column, value) for column, value, _ in FAULTS]
    faults += [("population", 0), ("population", 0.5), ("temp_min", -41), ("temp_mean", 77), ("temp_max", 51)]
    faults += [("rain", -1)]
    at_the_bounds = [("cases", 0), ("cases", 100_000), ("temp_min", -40), ("temp_max", 50), ("cases", np.nan)]
    for step, (column, value) in enumerate(faults + at_the_bounds):
        table.loc[3 + 23 * step, column] = value
    table.loc[1, ["week_start", "cases"]] = table.at[0, "week_start"], 6
    return faulty


@pytest.mark.parametrize("lenient", [False, True])
def test_the_library_and_the_gate_agree_on_every_rule(lenient):
    by_gate, by_library = with_every_fault(), with_every_fault()
    rules = {(rule.name, rule.column) for rule in forecast_rules(by_gate.table)}
    outcome = admit(by_gate, DAY)
    keep_sound_rows(by_library, lenient=lenient)
    assert rules <= {(check.name, check.column) for check in outcome.checks if check.failures}
    assert outcome.rows_kept == 400 - len(FAULTS) - 2
    pd.testing.assert_frame_equal(by_library.table, by_gate.table)
    assert by_library.set_aside == by_gate.set_aside


@pytest.mark.parametrize(("column", "value", "left"), [("temp_mean", 77.0, 0), ("population", 0.0, 10)])
def test_where_a_run_stops_over_a_column_the_library_blanks_and_says_so(column, value, left):
    def mostly_wrong():
        return reading(**{column: (slice(0, 29), value)})

    for strict in (lambda one: admit(one, DAY), keep_sound_rows):
        with pytest.raises(InputError, match="Is the unit right"):
            strict(mostly_wrong())
    keep_sound_rows(kept := mostly_wrong(), lenient=True)
    assert (len(kept.table), kept.table[column].count()) == (40, left)
    assert column in kept.remarks()[0]


def test_a_series_without_any_count_is_not_fresh():
    outcome = admit(reading("A", "B", cases=(slice(40, None), np.nan)), DAY)
    assert {check.name: check.failures for check in outcome.checks}["fresh"] == 1
