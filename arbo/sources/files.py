"""Reads any supported file, recognised by its content."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd

from arbo.data.observations import DISEASES, TABNET
from arbo.data.text import fold, listed, one_line
from arbo.errors import InputError
from arbo.sources import coverage, workbook_sheets
from arbo.sources.formats import (
    case_list,
    infodengue,
    inmet,
    line_list,
    long_table,
    parquet,
    sinan,
    tallies,
    who,
    wide_table,
)
from arbo.sources.opening import unpack
from arbo.sources.opening.grids import grids_of
from arbo.sources.parsing.columns import headers_named
from arbo.sources.parsing.headers import PLACES
from arbo.sources.parsing.labels import disease_in
from arbo.sources.parsing.sheet import Sheet, chosen_rows, split, with_disease_column
from arbo.sources.reading import NoTableError, Options, Reading
from arbo.sources.selection import select

_HEADERS_LISTED = 20

Part = Reading | tallies.Tally | inmet.Station


def read_files(paths: Iterable[Path], options: Options) -> list[Reading]:
    """Read the files into a reading for each table. Line lists are joined, and so are weather stations."""
    if options.disease and options.disease not in DISEASES:
        raise InputError(f"--disease is one of {', '.join(DISEASES)}, not {options.disease!r}.")
    parts = [part for path in paths for part in parts_of(path, options)]
    readings = [
        *(part for part in parts if isinstance(part, Reading)),
        *tallies.to_readings([part for part in parts if isinstance(part, tallies.Tally)]),
        *inmet.to_readings([part for part in parts if isinstance(part, inmet.Station)]),
    ]
    _check_headers_named([reading for reading in readings if "cases" in reading.table], options)
    return select(readings, options)


def _check_headers_named(readings: list[Reading], options: Options) -> None:
    """Refuse a --column or --where whose header no table has: a typo would keep rows meant to be left out."""
    for name in headers_named(options) if not options.for_other_files else ():
        lacking = [one for one in readings if fold(name) not in map(fold, one.account.headers)]
        if lacking and len(lacking) == len(readings):
            raise InputError(
                f"{lacking[0].name} has no column {name!r}, which --column or --where names. It has "
                f"{listed([cell for cell in lacking[0].account.headers if cell], _HEADERS_LISTED)}."
            )
        for reading in lacking:
            reading.notes.append(f"it has no column {name!r}, so --column or --where does not apply to it")


def parts_of(path: Path, options: Options) -> list[Part]:
    """Read each table in one file. Line lists and stations have yet to be joined with other files'."""
    name, parts, notes, passed_over = path.name, list[Part](), list[str](), dict[str, InputError]()
    try:
        for member, stream in unpack.members(path):
            name = f"{path.name} ({one_line(member)})" if member else path.name
            try:
                if options.disease and disease_in(Path(member).name) not in (None, options.disease):
                    notes.append(f"by its name, {one_line(member)} is about another disease, and is left out")
                    passed_over[name] = InputError(f"by its name, it is not about {options.disease}.")
                elif listing := line_list.in_stream(stream, options, notes):
                    parts.append(_count_records(name, listing, options))
                else:
                    parts += read_content(name, unpack.read_all(stream), options)
            except (NoTableError, inmet.BlankStationError) as error:  # a read-me, or a station that was down
                passed_over[name] = error
        if not parts:
            name, error_of_last = max(passed_over.items(), key=lambda item: ".txt" not in item[0].lower())
            raise error_of_last
    except InputError as error:
        raise InputError(
            f"{name}{', ' if str(error).startswith(('row', 'column ')) else ': '}{error}"
        ) from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    notes += [
        f"{name.removeprefix(path.name).strip(' ()')} is left out, as it holds no table"
        for name, error in passed_over.items()
        if isinstance(error, NoTableError)
    ]
    _add_notes(parts, notes)
    return parts


def _add_notes(parts: list[Part], notes: list[str]) -> None:
    for part in [part for part in parts if not isinstance(part, inmet.Station)][:1]:
        part.notes.extend(notes)


def _count_records(
    name: str, listing: line_list.LineList, options: Options, sheet: str = "", own_place: str | None = None
) -> tallies.Tally:
    if listing.layout.is_sinan:
        return sinan.tally(name, listing, options)
    return case_list.tally(name, listing, options, [sheet], own_place)


def read_content(name: str, content: bytes, options: Options) -> list[Part]:
    """Read each table in a file's bytes, which may be text, Parquet or a workbook."""
    if content.startswith(b"PAR1"):
        found = parquet.read(content, options)
        return [
            read_sheet(name, found, options)
            if isinstance(found, Sheet)
            else _count_records(name, found, options)
        ]
    notes: list[str] = []
    every = grids_of(content, options.encoding, notes)
    grids = workbook_sheets.chosen(every, options, notes)
    parts, sheets, passed_over = list[Part](), dict[str, Sheet](), dict[str, NoTableError]()
    names = {grid.name: f"{name} ({one_line(grid.name)})" if len(every) > 1 else name for grid in grids}
    for grid in grids:
        own_place = workbook_sheets.place_in(grid.name) if len(grids) > 1 else None
        try:
            if listing := line_list.in_grid(grid, options):
                parts.append(_count_records(names[grid.name], listing, options, grid.name, own_place))
            elif (at := inmet.header_row(grid.cells)) is not None:
                parts.append(inmet.read(names[grid.name], grid.cells, at, options))
            else:
                sheets[grid.name] = split(grid, options)
        except NoTableError as error:
            passed_over[grid.name] = error
    for sheet in filter(who.recognises, sheets.values()):
        return [_finish(name, who.read(sheet, [grid.cells for grid in grids], options), sheet, options)]

    readings = {}
    for title, sheet in _with_own_places(sheets, options, notes).items():
        try:
            readings[title] = read_sheet(names[title], sheet, options)
        except NoTableError as error:
            passed_over = {title: error, **passed_over}
        except InputError as error:
            raise InputError(f"sheet {title!r}: {error}") if len(every) > 1 else error from None
    if not (parts or readings):
        raise next(iter(passed_over.values()), NoTableError("the workbook has no sheets."))
    workbook_sheets.refuse_clashes(readings)
    for grid in (grid for grid in grids if grid.name in passed_over and len(grid.cells)):
        is_used = workbook_sheets.add_populations(list(readings.values()), grid, options)
        notes.append(
            f"sheet {grid.name!r} "
            + ("gives the populations" if is_used else "is left out, as it holds no table of cases")
        )
    parts += readings.values()
    _add_notes(parts, notes)
    return parts


def _with_own_places(sheets: dict[str, Sheet], options: Options, notes: list[str]) -> dict[str, Sheet]:
    """Where several sheets have no column of places, take each sheet's name as its place."""
    placeless = [title for title, sheet in sheets.items() if not sheet.positions(*PLACES)]
    places = {title: place for title in placeless if (place := workbook_sheets.place_in(title))}
    if len(places) < 2 and not (len(places) == 1 and not options.location and len(sheets) > 1):
        return sheets
    if left_out := [title for title in placeless if title not in places]:
        notes.append(f"sheet {listed(left_out)} is named for no place, and is left out")
    return {
        title: replace(sheet, own_place=places.get(title))
        for title, sheet in sheets.items()
        if title not in left_out
    }


def read_sheet(name: str, sheet: Sheet, options: Options) -> Reading:
    """Read a table of counts or weather whose header and body are already told apart."""
    notes: list[str] = []
    sheet = with_disease_column(chosen_rows(sheet, options, notes))
    if infodengue.recognises(sheet):
        reading = infodengue.read(sheet, options)
    elif cross := wide_table.as_cross_table(sheet, options):
        reading = wide_table.read(cross, options)
    else:
        reading = long_table.read(sheet, options)
    reading.notes[:0] = notes
    return _finish(name, reading, sheet, options)


def _finish(name: str, reading: Reading, sheet: Sheet, options: Options) -> Reading:
    """Fill in the reading's name, its disease if it names none, and its day of extraction if that shows."""
    reading.name, reading.account.headers = name, sheet.header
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
    if sheet.is_open_ended and not reading.coverage:  # TabNet's totals have shown that its rows are whole
        reading.open_row = int(table["row"].max())
    return reading
