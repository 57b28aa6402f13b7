"""Keeps the rows that --disease, --location and --year ask for, and gives each place one spelling."""

from collections.abc import Iterable

import pandas as pd

from arbo.data.observations import period_column
from arbo.data.places import as_location, as_state
from arbo.data.text import listed
from arbo.data.weeks import years_and_numbers
from arbo.errors import InputError
from arbo.sources import coverage
from arbo.sources.parsing.locations import PARENT_SEPARATOR, kept_apart
from arbo.sources.parsing.spellings import one_spelling
from arbo.sources.reading import Options, Reading, add_place_facts


def select(readings: list[Reading], options: Options) -> list[Reading]:
    """Filter the readings by the options, and drop those left empty. Raises InputError if none remains."""
    if not readings:
        return []
    _keep_namesakes_apart(readings)
    respell(readings)
    tables = [reading.table for reading in readings]
    wanted = _locations_called(options.location, tables, options) if options.location else None
    for reading in readings:
        _select(reading, wanted, options)
    kept = [reading for reading in readings if len(reading.table)]
    if not kept:
        held = (
            f"{reading.name} holds {_contents(table)}"
            for reading, table in zip(readings, tables, strict=True)
        )
        raise InputError(f"No rows match the --disease, --location or --year given. {'; '.join(held)}.")
    return kept


def respell(readings: list[Reading], settled: Iterable[str] = ()) -> None:
    """Give each place one spelling in all the readings, preferring those in `settled`."""
    found = [reading.table["location"].dropna().unique() for reading in readings]
    spelling = one_spelling((place for places in found for place in places), settled)
    for reading, places in zip(readings, found, strict=True):
        if changes := {place: spelling[place] for place in places if spelling[place] != place}:
            reading.table = reading.table.assign(location=reading.table["location"].replace(changes))
            reading.coverage = coverage.renamed(reading.coverage, changes)


def _keep_namesakes_apart(readings: list[Reading]) -> None:
    """Add the parent's name to places that share a name but come from different files."""
    nested = [one for one in readings if "parent" in one.table and one.table["parent"].notna().any()]
    if len(nested) > 1:
        places = pd.concat(
            [one.table[["location", "parent"]].drop_duplicates() for one in nested], keys=range(len(nested))
        )
        nearest = places["parent"].str.split(PARENT_SEPARATOR).str[0]
        places["parent"] = nearest.map(one_spelling(nearest.dropna())).astype("str")
        places["apart"] = kept_apart(places)
        for index, reading in enumerate(nested):
            own = places.loc[index].query("location != apart")
            changes = dict(zip(own["location"], own["apart"], strict=True))
            reading.table = reading.table.assign(location=reading.table["location"].replace(changes))
            reading.coverage = coverage.renamed(reading.coverage, changes)


def _contents(table: pd.DataFrame) -> str:
    days = table[period_column(table)].dropna()
    diseases = listed(sorted(table["disease"].dropna().unique())) if "disease" in table else "temperature"
    span = f", {days.min():%Y} to {days.max():%Y}" if len(days) else ""
    return f"{diseases} for {listed(sorted(table['location'].dropna().unique()))}{span}"


def _select(reading: Reading, locations: set[str] | None, options: Options) -> None:
    """Keep one reading's rows that the options ask for, and add what the gazetteer knows of their places."""
    if "parent" in reading.table:
        nested = reading.table[["location", "parent"]].dropna().drop_duplicates("location")
        reading.parents = dict(zip(nested["location"], nested["parent"], strict=True))
    table = reading.table.drop(columns="parent", errors="ignore")
    if options.disease and "disease" in table:
        table = table[(table["disease"] == options.disease) | table["disease"].isna()]
    if locations is not None:
        table = table[table["location"].isin(locations)]
    if options.year:
        days = table[period_column(table)]
        years = years_and_numbers(days.to_numpy())[0] if "week_start" in table else days.dt.year
        table = table[(years == options.year) | days.isna()]
    if len(table) < len(reading.table):
        reading.coverage = coverage.narrowed(reading.coverage, table, by_place=locations is not None)
    reading.table = table
    add_place_facts(reading, options.gazetteer)


def _locations_called(wanted: str, tables: list[pd.DataFrame], options: Options) -> set[str]:
    """Find the place with this code or name, or else all the places that lie within it."""
    columns = ["location", "name", "parent"]
    places = pd.concat([table.reindex(columns=columns).drop_duplicates("location") for table in tables])
    places = places.dropna(subset="location").astype("str").fillna("")
    bare = places["location"].str.replace(r" \(.*\)$", "", regex=True)
    parents = places["parent"].str.split(PARENT_SEPARATOR)
    asked = [wanted, as_location(wanted), as_location(wanted, False)]
    spelling = one_spelling([*asked, *places["location"], *places["name"], *bare, *parents.explode()])
    meant = {spelling[text] for text in asked}

    def is_meant(cells: pd.Series) -> pd.Series:
        return cells.map(spelling).isin(meant)

    if (exact := is_meant(places["location"])).any():
        return set(places["location"][exact])
    found = set(
        places["location"][
            is_meant(places["name"])
            | is_meant(bare)
            | places["location"].isin(options.gazetteer.named(wanted))
        ]
    )
    if len(found) > 1:
        raise InputError(
            f"Several places are called {wanted!r}: {listed(sorted(found))}. Give --location one of these."
        )
    state = as_state(wanted)
    within = [any(spelling[name] in meant or name == state for name in names) for names in parents]
    return found or ({state} if state in set(places["location"]) else set(places["location"][within]))
