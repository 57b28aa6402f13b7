"""Several files as one table of the latest values, for looking at and for fitting one method."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from arbo.data.observations import (
    PLAUSIBLE_TEMPERATURE,
    PRINTED,
    TEMPERATURES,
    key_columns,
    latest_versions,
    mixed_definitions,
    period_column,
)
from arbo.errors import InputError
from arbo.settings import Data
from arbo.sources import stations
from arbo.sources.files import read_files
from arbo.sources.reading import Options, Reading


def drop_repeats(reading: Reading) -> None:
    """Keep one of each set of identical rows. Rows that contradict each other stay, to be flagged."""
    table = reading.table
    suspects = table[table.duplicated(version_key(table), keep=False)]
    repeats = suspects.index[suspects.drop(columns="row").duplicated()]
    if len(repeats):
        reading.table = table.drop(repeats)
        reading.notes.append(f"{len(repeats)} row(s) repeat an earlier row and are counted once")


def is_partial(table: pd.DataFrame) -> pd.Series:
    return table["partial"].eq(True) if "partial" in table else pd.Series(False, table.index)


def version_key(table: pd.DataFrame) -> list[str]:
    return key_columns(table) + (["as_of"] if "as_of" in table else [])


def _screen(reading: Reading) -> None:
    """Set aside contradictory and impossible values. A weekly run makes fuller checks in `validations`."""
    drop_repeats(reading)
    table = reading.table
    reading.flag(
        table.duplicated(version_key(table), keep=False), "the period appears twice with different values"
    )
    if "cases" in table:
        reading.flag(table["cases"] < 0, "cases are negative")
        reading.flag(table["cases"] % 1 > 0, "cases are not a whole number")
    reading.drop_faults()
    for column in table.columns.intersection(TEMPERATURES):
        values = reading.table[column]
        if (absurd := values.notna() & ~values.between(*PLAUSIBLE_TEMPERATURE)).any():
            reading.table = reading.table.assign(**{column: values.mask(absurd)})
            reading.notes.append(
                f"{absurd.sum()} values of {column} are not plausible in °C and are left out"
            )


def read_table(paths: Iterable[Path], options: Options, data: Data) -> tuple[pd.DataFrame, list[str]]:
    """Each place, disease and period once, and what the user should know about how it was read."""
    readings = read_files(paths, options)
    places = sorted(
        {
            place
            for one in readings
            if "cases" in one.table
            for place in one.table["location"].dropna().unique()
        }
    )
    for reading in readings:
        _screen(reading)
        if places:
            stations.assign(reading, places, options.gazetteer, data)
    if len({period_column(reading.table) for reading in readings}) > 1:
        raise InputError("Some of these tables are weekly and some monthly. Read them separately.")
    notes = [remark for reading in readings for remark in reading.remarks()]
    counted = [reading.table for reading in readings if "cases" in reading.table]
    weather = [reading.table for reading in readings if "cases" not in reading.table]
    joined = pd.concat(counted or weather, ignore_index=True)
    joined["partial"] = is_partial(joined)
    whole = joined[~joined["partial"]].set_index(key_columns(joined)).index
    table = latest_versions(
        joined[~(joined["partial"] & joined.set_index(key_columns(joined)).index.isin(whole))]
    )
    if (partial := table["partial"]).any():
        notes.append(
            f"{table.loc[partial, period_column(table)].nunique()} week(s) at the edges are covered "
            "only in part; a weekly run leaves them out."
        )
    if counted and weather:
        key = ["location", period_column(table)]
        measured = table[key].merge(latest_versions(pd.concat(weather)), on=key, how="left")
        for column in measured.columns.intersection(TEMPERATURES):
            table[column] = measured[column].fillna(table[column]) if column in table else measured[column]
    kept = [
        column for column in PRINTED if column in table and (column == "cases" or table[column].notna().any())
    ]
    return table[kept], notes + mixed_definitions(joined) + overlaps(readings)


def overlaps(readings: list[Reading]) -> list[str]:
    """A note if files without version dates give different counts for the same period."""
    undated = [
        reading.table for reading in readings if "cases" in reading.table and "as_of" not in reading.table
    ]
    if len(undated) < 2:
        return []
    rows = pd.concat(undated).dropna(subset="cases")
    clashes = rows.drop_duplicates([*key_columns(rows), "cases"]).duplicated(key_columns(rows)).sum()
    return [f"The files disagree on {clashes} count(s); the file given last is used."] if clashes else []
