"""Joins several files into one table of the latest values, for `arbo read` and `arbo fit`."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from arbo.data.observations import (
    OUTCOMES,
    PRINTED,
    RAIN,
    TEMPERATURES,
    key_columns,
    latest_versions,
    mixed_definitions,
    period_column,
)
from arbo.data.weeks import years_and_numbers
from arbo.errors import InputError
from arbo.settings import Data
from arbo.sources import stations
from arbo.sources.files import read_files
from arbo.sources.reading import Account, Options, Reading, is_partial
from arbo.sources.screening import keep_possible_values


@dataclass(frozen=True)
class Merged:
    latest: pd.DataFrame  # each place, disease and period once
    versions: pd.DataFrame  # every version of the counts
    notes: list[str]  # what the user should know about how the files were read
    accounts: list[tuple[str, Account]]  # how each table was understood, by its name
    parents: dict[str, str]  # each place's parents by name, nearest first


def read_table(paths: Iterable[Path], options: Options, data: Data) -> Merged:
    """Read the files, set impossible values aside, and join their cases and weather."""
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
        keep_possible_values(reading)
        if places:
            stations.assign(reading, places, options.gazetteer, data)
    if len({period_column(reading.table) for reading in readings}) > 1:
        raise InputError("Some of these tables are weekly and some monthly. Read them separately.")
    notes = [remark for reading in readings for remark in reading.remarks()]
    counted = [
        one.table.assign(extracted_on=pd.Timestamp(one.extracted)) if one.extracted else one.table
        for one in readings
        if "cases" in one.table
    ]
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
        for column in measured.columns.intersection([*TEMPERATURES, RAIN]):
            table[column] = measured[column].fillna(table[column]) if column in table else measured[column]
            joined = joined.drop(columns=column, errors="ignore")  # the weather file's values count
    kept = [
        column for column in PRINTED if column in table and (column == "cases" or table[column].notna().any())
    ]
    return Merged(
        table[kept],
        joined,
        notes + mixed_definitions(joined) + overlaps(readings),
        [(one.name, one.account) for one in readings],
        {place: names for one in readings for place, names in one.parents.items()},
    )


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


def yearly_totals(table: pd.DataFrame) -> list[str]:
    """Lines of totals by disease and epidemiological year, for users to compare with their own figures."""
    if "cases" not in table:
        return []
    period = period_column(table)
    years = (
        years_and_numbers(table[period].to_numpy())[0] if period == "week_start" else table[period].dt.year
    )
    lines = ["Totals:"]
    for (disease, year), rows in table.groupby(["disease", years]):
        more = f"; {count:,} count(s) unknown" if (count := rows["cases"].isna().sum()) else ""
        outcomes = rows[rows.columns.intersection(OUTCOMES)].sum(min_count=1).dropna()
        more += "".join(f"; {name.replace('_', ' ')}: {total:,.0f}" for name, total in outcomes.items())
        lines.append(
            f"  {disease}, {year}: {rows['cases'].sum():,.0f} cases in {rows['location'].nunique():,} "
            f"place(s) and {rows[period].nunique()} {period.removesuffix('_start')}(s){more}"
        )
    return lines
