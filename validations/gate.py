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

from arbo.data.observations import period_column
from arbo.data.text import listed
from arbo.errors import InputError
from arbo.sources.merged import drop_repeats, is_partial
from arbo.sources.reading import Reading
from validations import suites
from validations.suites import Effect

_MOSTLY = 0.5
# Its modules set their own levels, so the whole branch is cut off.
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
    if (period := period_column(reading.table)) != "week_start":
        raise InputError(
            f"{reading.name} holds {period.removesuffix('_start')}ly data, and forecasts need "
            "weeks. `arbo fit` can use it."
        )
    rows, checks = len(reading.table), []
    drop_repeats(reading)
    if (partial := is_partial(reading.table)).any():
        weeks = sorted(reading.table.loc[partial, "week_start"].dt.strftime("%Y-%m-%d").unique())
        reading.notes.append(f"weeks that it covers only in part are left out: {listed(weeks[::-1], 3)}")
        reading.table = reading.table[~partial]
    if "fault" in reading.table and reading.table["fault"].notna().all():
        reading.drop_faults()  # the reader's cause is more exact than a blank column's
    for meta, success, _ in _validate(reading.table, suites.structure(reading.table)):
        if not success:
            reading.drop_faults()
            raise InputError(f"{reading.name}: {meta['cause']}.")
        checks.append(Check(meta["name"], meta["column"], 0))

    judged = suites.with_derived_columns(reading.table, pd.Timestamp(day), pd.Timestamp(date.today()))
    for meta, success, labels in _validate(judged, suites.rows(judged)):
        checks.append(Check(meta["name"], meta["column"], len(labels)))
        if not success:
            _act(reading, meta, pd.Series(reading.table.index.isin(labels), reading.table.index))
    reading.drop_faults()
    return Outcome(reading.name, rows, len(reading.table), checks, reading.set_aside, reading.notes)


def _act(reading: Reading, meta: dict[str, Any], failing: pd.Series) -> None:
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
    elif failing.sum() > max(2, _MOSTLY * table[meta["column"]].count()):
        raise InputError(f"{reading.name}, {where}, and so for {failing.sum()} rows. Is the unit right?")
    else:
        reading.table = table.assign(**{meta["column"]: table[meta["column"]].mask(failing)})
        reading.set_aside.append(f"{where} ({failing.sum()} such values; the rest of each row is used)")


def _validate(
    table: pd.DataFrame, expectations: list[Expectation]
) -> Iterator[tuple[dict[str, Any], bool, list[int]]]:
    """Each expectation's meta, whether it held, and the index labels of the rows that failed."""
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("incoming").add_dataframe_asset("table")
    batch = asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": table})
    for outcome in batch.validate(
        gx.ExpectationSuite("observations", expectations), result_format="COMPLETE"
    ).results:
        assert outcome.expectation_config
        yield (
            outcome.expectation_config.meta,
            bool(outcome.success),
            outcome.result.get("unexpected_index_list") or [],
        )
