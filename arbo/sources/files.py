"""Reads any supported file, recognised by its content."""

import io
from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path

import pandas as pd

from arbo.data.observations import DISEASES, TABNET, period_column
from arbo.data.places import as_location, as_state
from arbo.data.text import fold, listed, one_line
from arbo.data.weeks import years_and_numbers
from arbo.errors import InputError
from arbo.sources import coverage
from arbo.sources.formats import infodengue, inmet, line_list, long_table, sinan, tallies, who, wide_table
from arbo.sources.parsing import unpack
from arbo.sources.parsing.cells import by_value
from arbo.sources.parsing.grid import MOST_CELLS, as_text, grids
from arbo.sources.parsing.sheet import Sheet, split
from arbo.sources.reading import Options, Reading, add_place_facts

Part = Reading | tallies.Tally | inmet.Station


def read_files(paths: Iterable[Path], options: Options) -> list[Reading]:
    """One reading for each table, except that line lists are joined, and so are weather stations."""
    if options.disease and options.disease not in DISEASES:
        raise InputError(f"--disease is one of {', '.join(DISEASES)}, not {options.disease!r}.")
    parts = [part for path in paths for part in parts_of(path, options)]
    readings = [
        *(part for part in parts if isinstance(part, Reading)),
        *tallies.to_readings([part for part in parts if isinstance(part, tallies.Tally)]),
        *inmet.to_readings([part for part in parts if isinstance(part, inmet.Station)]),
    ]
    held = (
        [f"{reading.name} holds {_contents(reading.table)}" for reading in readings]
        if options.disease or options.location or options.year
        else []
    )
    for reading in readings:
        _select(reading, options)
    readings = [reading for reading in readings if len(reading.table)]
    if parts and not readings:
        raise InputError(f"No rows match the --disease, --location or --year given. {'; '.join(held)}.")
    return readings


def parts_of(path: Path, options: Options) -> list[Part]:
    """What each table in one file holds. Line lists and stations are still to be joined with others."""
    name, parts, blank = path.name, [], None
    try:
        for member, stream in unpack.members(path):
            name = f"{path.name} ({one_line(member)})" if member else path.name
            try:
                parts += list(_read_stream(name, stream, options))
            except inmet.BlankStationError as error:
                blank = error
        if blank and not parts:
            raise blank
    except InputError as error:
        raise InputError(f"{name}{', ' if str(error).startswith('row') else ': '}{error}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    return parts


def _read_stream(name: str, stream: io.BufferedReader, options: Options) -> Iterator[Part]:
    if records := line_list.chunks(stream):
        yield sinan.tally(name, records, options)
    else:
        yield from read_content(name, unpack.read_all(stream), options)


def read_content(name: str, content: bytes, options: Options) -> Iterator[Part]:
    if content.startswith(b"PAR1"):
        yield _parquet(name, content, options)
        return
    sheets = grids(content)
    skipped: list[InputError] = []
    for title, grid in sheets.items():
        where = f"{name} ({title})" if len(sheets) > 1 else name
        if records := line_list.in_grid(grid):
            yield sinan.tally(where, records, options)
        elif (at := inmet.header_row(grid)) is not None:
            yield inmet.read(where, grid, at, options)
        else:
            try:
                sheet = split(grid, title)
            except InputError as error:  # a workbook's notes or cover
                skipped.append(error)
                continue
            if who.recognises(sheet):
                yield _finish(where, who.read(sheet, list(sheets.values()), options), options)
                return
            yield _finish(where, _read_sheet(sheet, options), options)
    if len(skipped) == len(sheets):
        raise skipped[0] if skipped else InputError("the workbook has no sheets.")


def _read_sheet(sheet: Sheet, options: Options) -> Reading:
    if infodengue.recognises(sheet):
        return infodengue.read(sheet, options)
    if crossed := wide_table.upright(sheet):
        return wide_table.read(crossed, options)
    return long_table.read(sheet, options)


def _parquet(name: str, content: bytes, options: Options) -> Part:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        header = file.schema_arrow.names
        if columns := line_list.needed(header):
            names = {header[index]: role for index, role in columns.items()}
            batches = file.iter_batches(columns=list(names))
            return sinan.tally(
                name, (batch.to_pandas().rename(columns=names).apply(_as_text) for batch in batches), options
            )
        if file.metadata.num_rows * len(header) > MOST_CELLS:
            raise InputError(f"it is too large: the limit is {MOST_CELLS:,} cells.")
        body = file.read().to_pandas(ignore_metadata=True)
    except (OSError, ValueError, pyarrow.ArrowException) as error:
        raise InputError("the Parquet file is damaged or was cut short.") from error
    if body.empty:
        raise InputError("it has no rows of data.")
    body = body.set_axis(range(len(header)), axis=1).set_axis(body.index + 1)
    return _finish(name, _read_sheet(Sheet([], header, body.apply(_as_text)), options), options)


def _as_text(column: pd.Series) -> pd.Series:
    return by_value(column, lambda cell: "" if pd.isna(cell) is True else as_text(cell), "category")


def _finish(name: str, reading: Reading, options: Options) -> Reading:
    """Name the reading, give it a disease if it has cases and names none, and date it if it shows its age."""
    reading.name = name
    table = reading.table
    if table.empty:
        raise InputError("it has no rows of data.")
    if "cases" in table and "disease" not in table:
        if not options.disease and not options.unnamed:
            raise InputError(f"it does not say which disease it is about. {options.disease_advice}")
        if not options.disease:
            reading.notes.append("it names no disease, so dengue is assumed; see --disease")
        table["disease"] = options.disease or "dengue"
    reading.table = table.reset_index(drop=True)
    if "cases" in table and "as_of" in table:
        days = table["as_of"][table["cases"].notna() & (table["as_of"] <= pd.Timestamp(date.today()))]
        reading.extracted = days.max().date() if len(days) else None
    if {"cases", "week_start", "source"} <= set(table) and (table["source"] == TABNET).all():
        reading.coverage = coverage.of_tabnet(table)
    return reading


def _contents(table: pd.DataFrame) -> str:
    days = table[period_column(table)].dropna()
    diseases = listed(sorted(table["disease"].dropna().unique())) if "disease" in table else "temperature"
    span = f", {days.min():%Y} to {days.max():%Y}" if len(days) else ""
    return f"{diseases} for {listed(sorted(table['location'].dropna().unique()))}{span}"


def _select(reading: Reading, options: Options) -> None:
    """Keep the rows that the options ask for, and add what the gazetteer knows of their places."""
    table = reading.table
    if options.disease and "disease" in table:
        table = table[(table["disease"] == options.disease) | table["disease"].isna()]
    if options.location:
        table = table[_is_place(table, options.location, options)]
    if options.year:
        days = table[period_column(table)]
        years = years_and_numbers(days.to_numpy())[0] if "week_start" in table else days.dt.year
        table = table[(years == options.year) | days.isna()]
    if len(table) < len(reading.table):
        reading.coverage = coverage.narrowed(reading.coverage, table, by_place=bool(options.location))
    reading.table = table
    add_place_facts(reading, options.gazetteer)


def _is_place(table: pd.DataFrame, wanted: str, options: Options) -> pd.Series:
    by_code = table["location"] == as_location(wanted)
    if by_code.any():
        return by_code
    found = table["location"].isin(options.gazetteer.named(wanted))
    for column in table.columns.intersection(["location", "name"]):
        found |= by_value(table[column], lambda cell: fold(cell) == fold(wanted), bool)
    if table["location"][found].nunique() > 1:
        raise InputError(
            f"Several places are called {wanted!r}: "
            f"{listed(sorted(table['location'][found].unique()))}. Give --location a code."
        )
    return found if found.any() else table["location"] == as_state(wanted)
