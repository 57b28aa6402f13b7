"""Reads a workbook into a grid for each visible sheet.

Calamine reads the values. It says nothing of formulas and errors, and lays out every cell up to the furthest
one, so the XML of an .xlsx file is looked over first.
"""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from arbo.errors import InputError
from arbo.numerics.arrays import Array
from arbo.sources.opening.grid import MOST_WORKBOOK_CELLS, UNCALCULATED, Grid, check_size, from_rows
from arbo.sources.opening.unpack import MOST_TABLE_BYTES, OLD_WORKBOOK, check_zip

_DAYS_FROM_1900_TO_1904 = 1462
# Up to so many cells that lie this far below or beside all the others are stray marks.
_MOST_STRAYS, _STRAY_ROWS, _STRAY_COLUMNS = 10, 1000, 200
_ADDRESS = re.compile(rb'<c [^>]*?\br="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>')
_FORMULA = re.compile(rb"<c ([^>]*)(?<!/)><f\b(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v>([^<]*)</v>|<v ?/>)?</c>")
_ERROR = re.compile(rb'(<c [^>]*?\bt=")e"')


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK", OLD_WORKBOOK))


def workbook_grids(content: bytes, notes: list[str]) -> Iterator[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        offset = 0
        if content.startswith(b"PK"):
            content, offset = _prepared(content, notes)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for about in book.sheets_metadata:
            if about.visible != SheetVisibleEnum.Visible:
                notes.append(f"the hidden sheet {about.name!r} is left out")
            elif about.typ == SheetTypeEnum.WorkSheet:
                sheet = book.get_sheet_by_name(about.name)
                last_row, last_column = sheet.end or (0, 0)
                check_size(last_row + 1, last_column + 1, MOST_WORKBOOK_CELLS)
                rows = sheet.to_python(skip_empty_area=False)
                merged = _fill_merged(rows, sheet.merged_cell_ranges or [])
                yield Grid(from_rows(rows), about.name, merged, offset)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError("the workbook is damaged, or locked with a password.") from error


def _fill_merged(rows: list[list[Any]], ranges: list[Any]) -> frozenset[tuple[int, int]]:
    """Repeat a merged cell down its rows, and return every merged cell's row number and column."""
    merged: set[tuple[int, int]] = set()
    for (top, left), (bottom, right) in ranges:
        for row in range(top, min(bottom + 1, len(rows))):
            if left < len(rows[row]):
                rows[row][left] = rows[top][left]
                merged.update((row + 1, column) for column in range(left, min(right + 1, len(rows[row]))))
    return frozenset(merged)


def _prepared(content: bytes, notes: list[str]) -> tuple[bytes, int]:
    """Rewrite an .xlsx without stray cells, and with errors and uncalculated formulas as text.

    Also returns the days to add to dates stored as numbers, which is not 0 in the 1904 date system.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_zip(archive, MOST_TABLE_BYTES)
        if "xl/workbook.xml" not in archive.namelist():
            return content, 0
        book, prepared = archive.read("xl/workbook.xml"), io.BytesIO()
        awaits_calculation = bool(re.search(rb'fullCalcOnLoad="(?:1|true)"', book))
        with zipfile.ZipFile(prepared, "w") as copy:
            for name in dict.fromkeys(archive.namelist()):
                part = archive.read(name)
                if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                    part = _without_strays(part, notes)
                    part = _ERROR.sub(rb'\1str"', _with_formulas_marked(part, awaits_calculation))
                copy.writestr(name, part)
    return prepared.getvalue(), _DAYS_FROM_1900_TO_1904 * bool(re.search(rb'date1904="(?:1|true)"', book))


def _with_formulas_marked(sheet: bytes, awaits_calculation: bool) -> bytes:
    """Mark the formulas that were saved with no value, or with a placeholder 0, as UNCALCULATED."""
    if not re.search(rb"<f\b", sheet):
        return sheet
    values = {found[2] or b"" for found in _FORMULA.finditer(sheet)}
    has_placeholders = awaits_calculation and values <= {b"", b"0"}

    def marked(found: re.Match[bytes]) -> bytes:
        if not has_placeholders and (found[2] or b't="str"' in found[1]):
            return found[0]
        return b'<c %b t="str"><v>%b</v></c>' % (
            re.sub(rb' ?\bt="\w+"', b"", found[1]),
            UNCALCULATED.encode(),
        )

    return _FORMULA.sub(marked, sheet)


def _without_strays(sheet: bytes, notes: list[str]) -> bytes:
    numbers: dict[bytes, int] = {}

    def place(found: re.Match[bytes]) -> tuple[int, int, int]:
        if found[1] not in numbers:
            numbers[found[1]] = sum(
                (code - ord("@")) * 26**power for power, code in enumerate(found[1][::-1])
            )
        return int(found[2]), numbers[found[1]], found.start()

    rows, columns, starts = np.fromiter(map(place, _ADDRESS.finditer(sheet)), np.dtype((np.int32, 3))).T
    if not len(rows):
        return sheet
    stray = _is_far(rows, _STRAY_ROWS) | _is_far(columns, _STRAY_COLUMNS)
    check_size(int(rows[~stray].max(initial=0)), int(columns[~stray].max(initial=0)), MOST_WORKBOOK_CELLS)
    for start in starts[stray][::-1]:
        found = _ADDRESS.match(sheet, start)
        assert found
        notes.append(f"the stray cell {(found[1] + found[2]).decode()}, far from its table, is left out")
        sheet = sheet[:start] + sheet[sheet.find(b"</c>", start) + len(b"</c>") :]
    return sheet


def _is_far(positions: Array, gap: int) -> Array:
    furthest = np.sort(positions)[-_MOST_STRAYS - 1 :]
    gaps = np.flatnonzero(np.diff(furthest) > gap)
    return np.asarray(positions > furthest[gaps[0] if len(gaps) else -1])
