"""Reads the Oceanic Niño Index from a table of `month, oni`, or from either of NOAA's text files."""

import csv
import re
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from arbo.data.enso import Oni
from arbo.errors import InputError
from arbo.sources.opening.encodings import LEGACY, unicode_form

# NOAA names a value by the initials of its three months. These are in the order of the middle one.
_THREE_MONTHS = ["djf", "jfm", "fma", "mam", "amj", "mjj", "jja", "jas", "aso", "son", "ond", "ndj"]
_LARGEST = 5.0  # °C; the record is under 3
_MISSING = ("", "na", "nan", "-99.9", "-99.90", "-99.99", "-999")
_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?"

Row = tuple[int, list[str]]  # a line's number, and its cells
Value = tuple[int, str, str]  # a line's number, a month as YYYY-MM, and the index as written


def read_oni(path: Path | None) -> Oni:
    """Read the index from a file. Without a path, return an empty index."""
    if path is None:
        return {}
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    content = path.read_bytes()
    return parse_oni(content.decode(unicode_form(content), LEGACY), path.name)


def parse_oni(text: str, name: str) -> Oni:
    """Parse the index from a file's text. Raises InputError, naming the line, for anything ambiguous."""
    lines = text.lower().replace("−", "-").splitlines()
    try:
        return _checked(_values([(at, line) for at, line in enumerate(lines, 1) if line.strip(" \t,;")]))
    except (InputError, csv.Error) as error:
        raise InputError(f"{name}: {error}") from None


def _checked(values: Iterator[Value]) -> Oni:
    oni: dict[date, float] = {}
    for line, month, text in values:
        found = re.fullmatch(r"([12]\d{3})-(0[1-9]|1[0-2])(?:-\d\d(?:[ t]00:00:00)?)?", month)
        if not found:
            raise InputError(f"line {line}: {month!r} is not a month like 2024-03.")
        if text in _MISSING:
            continue
        if not re.fullmatch(_NUMBER, text) or abs(value := float(text.replace(",", "."))) > _LARGEST:
            raise InputError(
                f"line {line}: {text!r} is not an Oceanic Niño Index, which lies between -3 and 3."
            )
        if oni.setdefault(date(int(found[1]), int(found[2]), 1), value) != value:
            raise InputError(f"line {line}: {month} has two different values.")
    if not oni:
        raise InputError("it holds no value of the Oceanic Niño Index.")
    return oni


def _values(lines: list[tuple[int, str]]) -> Iterator[Value]:
    separator = next((mark for mark in ";,\t" if lines and mark in lines[0][1]), None)
    rows = [(at, _cells(line, separator)) for at, line in lines]
    header = rows[0][1] if rows else []
    if {"month", "oni"} <= set(header):
        for at, row in _by_name(rows):
            yield at, row["month"], row["oni"]
    elif {"seas", "yr", "anom"} <= set(header):  # oni.ascii.txt, of the Climate Prediction Center
        for at, row in _by_name(rows):
            if row["seas"] not in _THREE_MONTHS:
                raise InputError(f"line {at}: {row['seas'].upper()!r} is not three months such as DJF.")
            yield at, f"{row['yr']}-{_THREE_MONTHS.index(row['seas']) + 1:02d}", row["anom"]
    elif len(header) == 2 and all(re.fullmatch(r"\d{4}", cell) for cell in header):
        # oni.data, of the Physical Sciences Laboratory: its first and last year, a line a year, notes.
        for at, cells in rows[1 : int(header[1]) - int(header[0]) + 2]:
            if len(cells) != 1 + len(_THREE_MONTHS):
                raise InputError(f"line {at} is not a year and its twelve values.")
            yield from ((at, f"{cells[0]}-{month:02d}", text) for month, text in enumerate(cells[1:], 1))
    else:
        raise InputError("it needs the columns `month` and `oni`, or else to be NOAA's oni.ascii.txt.")


def _cells(line: str, separator: str | None) -> list[str]:
    cells = next(csv.reader([line], delimiter=separator)) if separator else line.split()
    return [cell.strip() for cell in cells]


def _by_name(rows: list[Row]) -> Iterator[tuple[int, dict[str, str]]]:
    header = rows[0][1]
    for at, cells in rows[1:]:
        if len(cells) != len(header):
            raise InputError(f"line {at} has {len(cells)} values, and the header names {len(header)}.")
        yield at, dict(zip(header, cells, strict=True))
