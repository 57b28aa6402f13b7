"""Several files as one table of the latest values, for looking at and for fitting one method."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from arbo.data.observations import (
    OUTCOMES,
    PLAUSIBLE_TEMPERATURE,
    PRINTED,
    RAIN,
    TEMPERATURES,
    key_columns,
    latest_versions,
    mixed_definitions,
    period_column,
)
from arbo.data.periods import MONTHLY, Period, period_of
from arbo.data.weeks import years_and_numbers
from arbo.errors import InputError
from arbo.settings import Data
from arbo.sources import stations
from arbo.sources.files import read_files
from arbo.sources.reading import Account, Options, Reading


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
    if RAIN in table and (negative := reading.table[RAIN] < 0).any():
        reading.table = reading.table.assign(rain=reading.table[RAIN].mask(negative))
        reading.notes.append(f"{negative.sum()} values of rain are negative, and are left out")
    for column in table.columns.intersection(TEMPERATURES):
        values = reading.table[column]
        if (absurd := values.notna() & ~values.between(*PLAUSIBLE_TEMPERATURE)).any():
            reading.table = reading.table.assign(**{column: values.mask(absurd)})
            reading.notes.append(
                f"{absurd.sum()} values of {column} are not plausible in °C and are left out"
            )


def require_period(reading: Reading) -> Period:
    """Raises InputError for data that are neither by week nor by month."""
    if period_column(reading.table) != (period := period_of(reading.table)).column:
        raise InputError(
            f"{reading.name} holds yearly data, and forecasts need weeks or months. `arbo fit` can use it."
        )
    if period == MONTHLY and "cases" in reading.table:
        months = np.unique(period.index(reading.table[period.column].dropna()))
        if len(months) > 2 and np.diff(months).min() > 1:
            raise InputError(
                f"{reading.name} has no two months in a row. Counts by quarter or year cannot be forecast."
            )
    return period


def sound_rows(reading: Reading, today: date) -> pd.DataFrame:
    """The rows that a weekly run would keep, for callers that do without Great Expectations."""
    period = require_period(reading)
    table = reading.table = reading.table[~is_partial(reading.table)]
    if "population" in table:
        table = reading.table = table.assign(population=table["population"].where(table["population"] >= 1))
    if "cases" in table:
        ahead = table[period.column] > pd.Timestamp(today + timedelta(days=1))  # a day for time zones
        reading.flag(ahead & (table["cases"] > 0), "cases are dated in the future")
        if "population" in table:
            reading.flag(table["cases"] > table["population"], "cases exceed the population")
    _screen(reading)
    return reading.table


@dataclass(frozen=True)
class Merged:
    latest: pd.DataFrame  # each place, disease and period once
    versions: pd.DataFrame  # every version of the counts
    notes: list[str]  # what the user should know about how the files were read
    accounts: list[tuple[str, Account]]  # how each table was understood, by its name
    parents: dict[str, str]  # as a Reading has them


def read_table(paths: Iterable[Path], options: Options, data: Data) -> Merged:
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
    """Lines to hold against the user's own figures. A week belongs to its epidemiological year."""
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
