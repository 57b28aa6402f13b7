"""Runs the suites on a reading and acts on the results. Nothing reaches the archive any other way."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import great_expectations as gx
import pandas as pd
from great_expectations.data_context.types.base import ProgressBarsConfig
from great_expectations.expectations.expectation import Expectation
from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

from arbo.errors import InputError
from arbo.sources.reading import Reading
from arbo.sources.rules import continuity_rules, forecast_rules
from arbo.sources.screening import enforce, keep_whole_periods
from validations import suites

# Great Expectations' modules set their own log levels, so their whole branch of loggers is cut off.
logging.getLogger("great_expectations").propagate = False
logging.getLogger("great_expectations").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Check:
    """One line of the validation report: how many rows failed an expectation."""

    name: str
    column: str | None
    failures: int


@dataclass(frozen=True)
class Outcome:
    """One table's part of the validation report."""

    name: str
    rows: int
    rows_kept: int
    checks: list[Check]
    set_aside: list[str]
    notes: list[str]


def admit(reading: Reading, day: date) -> Outcome:
    """Leaves only sound rows in `reading.table`. Raises InputError if the table is broken."""
    rows = len(reading.table)
    keep_whole_periods(reading)
    if "fault" in reading.table and reading.table["fault"].notna().all():
        reading.drop_faults()  # the reader's cause is more exact than a blank column's
    checks = [*_check_structure(reading), *_check_rows(reading, day)]
    reading.drop_faults()
    return Outcome(reading.name, rows, len(reading.table), checks, reading.set_aside, reading.notes)


def _check_structure(reading: Reading) -> Iterator[Check]:
    for expectation, success, _ in _validate(reading.table, suites.structure(reading.table)):
        if not success:
            reading.drop_faults()
            raise InputError(f"{reading.name}: {expectation.meta['cause']}.")
        yield Check(expectation.meta["name"], expectation.meta["column"], 0)


def _check_rows(reading: Reading, day: date) -> Iterator[Check]:
    table = reading.table
    rules = {
        rule.column or rule.name: rule for rule in [*forecast_rules(table), *continuity_rules(table, day)]
    }
    # Great Expectations hashes and copies all that it is given, and millions of rows hold few values.
    # So it gets each measure's distinct values, padded with blanks, which its checks pass over.
    distinct = pd.DataFrame(
        {key: pd.Series(rule.measure(table).unique(), dtype=float) for key, rule in rules.items()}
    )
    wrong = {}
    for expectation, success, values in _validate(distinct, suites.of_rules(rules)):
        assert success or values, f"{expectation.kwargs['column']} could not be checked"
        wrong[expectation.kwargs["column"]] = values
    for key, rule in rules.items():
        failing = rule.measure(table).isin(wrong[key]) if wrong[key] else pd.Series(False, table.index)
        enforce(reading, rule, failing)
        yield Check(rule.name, rule.column, int(failing.sum()))


def _validate(
    table: pd.DataFrame, expectations: list[Expectation]
) -> Iterator[tuple[ExpectationConfiguration, bool, list[Any]]]:
    """Check the table, and yield each expectation, whether it held, and the values that failed it."""
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("incoming").add_dataframe_asset("table")
    batch = asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": table})
    suite = gx.ExpectationSuite("observations", expectations)
    for outcome in batch.validate(suite, result_format="COMPLETE").results:
        assert outcome.expectation_config
        yield outcome.expectation_config, bool(outcome.success), outcome.result.get("unexpected_list") or []
