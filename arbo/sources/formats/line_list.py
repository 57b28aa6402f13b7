"""Streams the few columns of a line list that counting needs.

These files hold names, birth dates and addresses. No other column leaves this module, and no message
about a line list quotes a cell.
"""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from arbo.errors import InputError
from arbo.sources.formats.list_layout import Layout, layout_of
from arbo.sources.opening.encodings import LEGACY, encoding_of, unicode_form
from arbo.sources.opening.grid import Grid
from arbo.sources.opening.text_files import (
    CUT_IN_A_ROW,
    delimiter_of,
    ends_in_short_line,
    first_lines,
    is_wrapped,
    unwrap,
)
from arbo.sources.opening.unpack import HEAD, is_dbf
from arbo.sources.opening.workbooks import is_workbook
from arbo.sources.parsing.columns import roles_of
from arbo.sources.parsing.headers import COUNTS, PERIODS
from arbo.sources.reading import NoTableError, Options

SAMPLED_ROWS = 200
_CHUNK_ROWS = 100_000
_CHUNK_TEXT_BYTES, _CHUNK_DBF_BYTES = 2**24, 2**26
_MOST_TITLE_ROWS = 20
_MOST_HEADER_CHARACTERS = 100_000
_DBF_BLOCK = 32  # bytes in the start of a header, and in the description of each field
_DBF_END_OF_FIELDS = 0x0D
_DBF_NAME_BYTES, _DBF_WIDTH_AT = 11, 16  # within the description of a field


@dataclass(frozen=True)
class LineList:
    layout: Layout
    chunks: Iterable[pd.DataFrame]  # the layout's columns, as text, by their positions
    serial_offset: int = 0  # days to add to a date that is stored as a number


def in_stream(stream: io.BufferedReader, options: Options, notes: list[str]) -> LineList | None:
    """Open a text or DBF stream as a line list. For any other file, return None and consume nothing."""
    head = stream.peek(HEAD)
    if is_dbf(head):
        return _dbf(stream, options)
    if is_workbook(head) or head.startswith(b"PAR1"):
        return None
    encoding = options.encoding or unicode_form(head)
    lines = first_lines(head.decode(encoding, errors=LEGACY))
    wrapped = is_wrapped(lines)
    lines = [
        (unwrap(line) if wrapped else line)[:_MOST_HEADER_CHARACTERS].replace("\x00", "") for line in lines
    ]
    mark = delimiter_of(lines)
    found = _find(
        [next(csv.reader([line], delimiter=mark, skipinitialspace=True), []) for line in lines], options
    )
    if found is None:
        return None
    index, layout = found
    # Of SINAN's lists only codes are read, and those are the same in every code page.
    encoding = (
        unicode_form(head)
        if layout.is_sinan and not layout.filters
        else encoding_of(head, options.encoding, notes)
    )
    text = io.TextIOWrapper(stream, encoding, errors=LEGACY)
    for _ in range(index + 1):
        while (skipped := text.readline()) and not skipped.strip():
            pass
    return LineList(layout, _delimited(text, mark, len(layout.header), layout.positions, wrapped))


def in_grid(grid: Grid, options: Options) -> LineList | None:
    """Return a workbook's sheet as a line list, or None if it is not one."""
    found = _find([list(map(str, row)) for row in grid.cells.head(SAMPLED_ROWS).to_numpy()], options)
    return found and LineList(
        found[1], [grid.cells.iloc[found[0] + 1 :][found[1].positions]], grid.serial_offset
    )


def _find(rows: Sequence[list[str]], options: Options) -> tuple[int, Layout] | None:
    for index, cells in enumerate(rows[:_MOST_TITLE_ROWS]):
        if sum(map(bool, cells)) > 1 or len(cells) == 1:
            if layout := layout_of(cells, rows[index + 1 :], options):
                return index, layout
            if (roles := set(roles_of(cells, options))) & set(PERIODS) and roles & set(COUNTS):
                break
    return None


def _delimited(
    text: io.TextIOWrapper, mark: str, width: int, columns: list[int], wrapped: bool
) -> Iterator[pd.DataFrame]:
    def parse(lines: list[str], quoting: int) -> pd.DataFrame:
        block = mark * (width - 1) + " \n" + "".join(lines).replace("\x00", " ")
        return pd.read_csv(
            io.BytesIO(block.encode()), sep=mark, header=None, usecols=columns, dtype="category",
            na_filter=False, skip_blank_lines=False, skipinitialspace=True, quoting=quoting, low_memory=False,
        ).iloc[1:]  # fmt: skip

    while lines := text.readlines(_CHUNK_TEXT_BYTES):
        lines = [unwrap(line) for line in lines] if wrapped else lines
        # A footnote may lack a line break too, but it has words where a record has delimiters.
        last = lines[-1]
        if (
            not last.endswith("\n")
            and last.count(mark) > last.strip().count(" ")
            and ends_in_short_line(lines, mark)
        ):
            raise InputError(CUT_IN_A_ROW)
        # A stray quotation mark in free text would swallow the patients below it, so every line is a row.
        lines = [line.replace('"', "") if line.count('"') % 2 else line for line in lines]
        try:
            rows = parse(lines, csv.QUOTE_MINIMAL)
        except pd.errors.ParserError:
            rows = pd.DataFrame()
        if len(rows) != len(lines):
            rows = parse([line.replace('"', "") for line in lines], csv.QUOTE_NONE)
        yield rows


def _dbf(stream: io.BufferedReader, options: Options) -> LineList:
    start = stream.read(_DBF_BLOCK)
    remaining, header_size, record_size = (
        int.from_bytes(start[a:b], "little") for a, b in ((4, 8), (8, 10), (10, 12))
    )
    described = stream.read(max(header_size - _DBF_BLOCK, 0))
    fields = [described[at : at + _DBF_BLOCK] for at in range(0, len(described) - _DBF_BLOCK + 1, _DBF_BLOCK)]
    fields = fields[
        : next((index for index, field in enumerate(fields) if field[0] == _DBF_END_OF_FIELDS), len(fields))
    ]
    offsets = np.cumsum([1, *(field[_DBF_WIDTH_AT] for field in fields)])
    header = [field[:_DBF_NAME_BYTES].split(b"\x00")[0].decode("latin-1") for field in fields]
    layout = layout_of(header, [], options)
    if not layout or offsets[-1] > record_size or not np.diff(offsets).all():
        raise NoTableError(
            "this DBF is not a line list: it needs a date, such as DT_SIN_PRI. Save a table of counts as CSV."
        )
    spans = {index: slice(offsets[index], offsets[index + 1]) for index in layout.positions}
    return LineList(
        layout, _dbf_records(stream, remaining, record_size, spans, options.encoding or "latin-1")
    )


def _dbf_records(
    stream: io.BufferedReader, remaining: int, record_size: int, spans: dict[int, slice], encoding: str
) -> Iterator[pd.DataFrame]:
    while remaining:
        count = min(remaining, _CHUNK_ROWS, _CHUNK_DBF_BYTES // record_size)
        block = stream.read(count * record_size)
        if len(block) < count * record_size:
            raise InputError(
                "the file was cut short: it holds fewer records than it declares. Download it again."
            )
        remaining -= count
        records = np.frombuffer(block, np.uint8).reshape(count, record_size)
        records = records[records[:, 0] != ord("*")]  # deleted
        table = {}
        for index, span in spans.items():
            cells = np.ascontiguousarray(records[:, span]).view(f"S{span.stop - span.start}")
            values, codes = np.unique(cells.ravel(), return_inverse=True)
            table[index] = pd.Categorical([value.decode(encoding, "replace") for value in values]).take(codes)
        yield pd.DataFrame(table)
