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

from arbo.data.text import listed
from arbo.errors import InputError
from arbo.sources.merged import drop_repeats, is_partial, require_period
from arbo.sources.reading import Reading
from validations import suites
from validations.suites import Effect

# More implausible values than both of these point to a wrong unit, and stop the run.
_MOST_BLANKED, _MOST_BLANKED_SHARE = 2, 0.5
# Great Expectations' modules set their own log levels, so their whole branch of loggers is cut off.
logging.getLogger("great_expectations").propagate = False
logging.getLogger("great_expectations").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Check:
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
    period = require_period(reading)
    rows, checks = len(reading.table), []
    drop_repeats(reading)
    if (partial := is_partial(reading.table)).any():
        weeks = sorted(reading.table.loc[partial, period.column].dt.strftime("%Y-%m-%d").unique())
        reading.notes.append(
            f"{period.name}s that it covers only in part are left out: {listed(weeks[::-1], 3)}"
        )
        reading.table = reading.table[~partial]
    if "fault" in reading.table and reading.table["fault"].notna().all():
        reading.drop_faults()  # the reader's cause is more exact than a blank column's
    for expectation, success, _ in _validate(reading.table, suites.structure(reading.table)):
        meta = expectation.meta
        if not success:
            reading.drop_faults()
            raise InputError(f"{reading.name}: {meta['cause']}.")
        checks.append(Check(meta["name"], meta["column"], 0))

    judged = suites.with_derived_columns(reading.table, pd.Timestamp(day), pd.Timestamp(date.today()))
    for expectation, success, wrong in _validate(_distinct_values(judged), suites.rows(judged, period)):
        meta, failures = expectation.meta, 0
        if not success:
            failing = judged[expectation.kwargs["column"]].isin(wrong)
            failures = int(failing.sum())
            _act(reading, meta, failing)
        checks.append(Check(meta["name"], meta["column"], failures))
    reading.drop_faults()
    return Outcome(reading.name, rows, len(reading.table), checks, reading.set_aside, reading.notes)


def _distinct_values(judged: pd.DataFrame) -> pd.DataFrame:
    """Each column's distinct values, padded with blanks, which the row checks pass over.

    Great Expectations hashes and copies all that it is given, and millions of rows hold few values.
    Of the row keys, whose check is that none repeats, all those that do repeat are kept.
    """
    columns = {name: judged[name].unique() for name in judged if name != suites.ROW_KEY}
    keys = judged[suites.ROW_KEY]
    columns[suites.ROW_KEY] = keys[keys.duplicated(keep=False)].to_numpy()
    return pd.DataFrame({name: pd.Series(values, dtype=float) for name, values in columns.items()})


def _act(reading: Reading, meta: dict[str, Any], failing: pd.Series) -> None:
    """Apply the effect of a failed expectation to the rows that failed it."""
    table = reading.table
    first = table[failing].iloc[0]
    where = f"row {first['row']:.0f}: {meta['cause']}"
    if meta["effect"] == Effect.SET_ASIDE:
        reading.flag(failing, meta["cause"])
    elif meta["effect"] == Effect.NOTE:
        reading.notes.append(
            f"{where} ({failing.sum()} such rows, in "
            f"{listed(sorted(table['location'][failing].dropna().unique()))})"
        )
    elif failing.sum() > max(_MOST_BLANKED, _MOST_BLANKED_SHARE * table[meta["column"]].count()):
        raise InputError(f"{reading.name}, {where}, and so for {failing.sum()} rows. Is the unit right?")
    else:
        reading.table = table.assign(**{meta["column"]: table[meta["column"]].mask(failing)})
        reading.set_aside.append(f"{where} ({failing.sum()} such values; the rest of each row is used)")


def _validate(
    table: pd.DataFrame, expectations: list[Expectation]
) -> Iterator[tuple[ExpectationConfiguration, bool, list[Any]]]:
    """Each expectation, whether it held, and the values that failed it."""
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("incoming").add_dataframe_asset("table")
    batch = asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": table})
    suite = gx.ExpectationSuite("observations", expectations)
    for outcome in batch.validate(suite, result_format="COMPLETE").results:
        assert outcome.expectation_config
        yield outcome.expectation_config, bool(outcome.success), outcome.result.get("unexpected_list") or []
