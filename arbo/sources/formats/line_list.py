"""Streams the few columns of a SINAN line list that counting needs.

These files hold names, birth dates and addresses. No other column leaves this module, and no message
from here quotes a cell.
"""

import csv
import io
from collections.abc import Iterator

import numpy as np
import pandas as pd

from arbo.data.text import fold
from arbo.errors import InputError
from arbo.sources.parsing.grid import LEGACY, delimiter_of, encoding_of, first_lines, is_wrapped, unwrap
from arbo.sources.parsing.unpack import HEAD, is_dbf

# National and Recife header styles, folded.
_COLUMNS = {
    "id agravo": "disease", "co cid": "disease",
    "dt notific": "notified", "dt notificacao": "notified",
    "dt sin pri": "onset", "dt diagnostico sintoma": "onset",
    "dt digita": "entered", "dt digitacao": "entered",
    "id mn resi": "residence", "co municipio residencia": "residence",
    "id municip": "notifier", "co municipio notificacao": "notifier",
    "classi fin": "classification", "tp classificacao final": "classification",
}  # fmt: skip
_CHUNK_ROWS = 100_000
_CHUNK_TEXT_BYTES, _CHUNK_DBF_BYTES = 2**24, 2**26
_MOST_TITLE_ROWS = 20
_MOST_HEADER_CHARACTERS = 100_000
_DBF_BLOCK = 32  # bytes in the start of a header, and in the description of each field
_DBF_END_OF_FIELDS = 0x0D
_DBF_NAME_BYTES, _DBF_WIDTH_AT = 11, 16  # within the description of a field


def needed(header: list[str]) -> dict[int, str]:
    """Positions of the columns to read; empty if the header is not a line list's."""
    # A DBF opened in a spreadsheet gets headers like `DT_NOTIFIC,D`.
    roles = [_COLUMNS.get(fold(cell.split(",")[0])) for cell in header]
    found = {index: role for index, role in enumerate(roles) if role and roles.index(role) == index}
    return found if {"onset", "notified"} & set(found.values()) else {}


def chunks(stream: io.BufferedReader) -> Iterator[pd.DataFrame] | None:
    """The needed columns, as text, a piece at a time. None, with nothing consumed, for any other file."""
    head = stream.peek(HEAD)
    if is_dbf(head):
        return _dbf(stream)
    encoding = encoding_of(head)
    lines = first_lines(head.decode(encoding, errors=LEGACY))
    wrapped = is_wrapped(lines)
    lines = [unwrap(line) if wrapped else line for line in lines]
    mark = delimiter_of(lines)
    for index, line in enumerate(lines[:_MOST_TITLE_ROWS]):
        header = next(
            csv.reader(
                [line[:_MOST_HEADER_CHARACTERS].replace("\x00", "")], delimiter=mark, skipinitialspace=True
            )
        )
        if columns := needed(header):
            text = io.TextIOWrapper(stream, encoding, errors=LEGACY)
            for _ in range(index + 1):
                while (skipped := text.readline()) and not skipped.strip():
                    pass
            return _delimited(text, mark, len(header), columns, wrapped)
    return None


def in_grid(grid: pd.DataFrame) -> Iterator[pd.DataFrame] | None:
    """The needed columns of a line list that was saved as a workbook. None for any other sheet."""
    for index, cells in enumerate(grid.head(_MOST_TITLE_ROWS).to_numpy()):
        if columns := needed(list(cells)):
            return iter([grid.iloc[index + 1 :][list(columns)].rename(columns=columns)])
    return None


def _delimited(
    text: io.TextIOWrapper, mark: str, width: int, columns: dict[int, str], wrapped: bool
) -> Iterator[pd.DataFrame]:
    def parse(lines: list[str], quoting: int) -> pd.DataFrame:
        block = mark * (width - 1) + " \n" + "".join(lines)
        return pd.read_csv(
            io.BytesIO(block.encode()), sep=mark, header=None, usecols=list(columns), dtype="category",
            na_filter=False, skip_blank_lines=False, skipinitialspace=True, quoting=quoting, low_memory=False,
        ).iloc[1:]  # fmt: skip

    while lines := text.readlines(_CHUNK_TEXT_BYTES):
        lines = [unwrap(line) for line in lines] if wrapped else lines
        # A stray quotation mark in free text would swallow the patients below it, so every line is a row.
        lines = [line.replace('"', "") if line.count('"') % 2 else line for line in lines]
        try:
            rows = parse(lines, csv.QUOTE_MINIMAL)
        except pd.errors.ParserError:
            rows = pd.DataFrame()
        if len(rows) != len(lines):
            rows = parse([line.replace('"', "") for line in lines], csv.QUOTE_NONE)
        yield rows.rename(columns=columns)


def _dbf(stream: io.BufferedReader) -> Iterator[pd.DataFrame]:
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
    columns = needed([field[:_DBF_NAME_BYTES].split(b"\x00")[0].decode("latin-1") for field in fields])
    if not columns or offsets[-1] > record_size or not np.diff(offsets).all():
        raise InputError("this DBF is not a SINAN line list: it needs DT_SIN_PRI or DT_NOTIFIC.")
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
        for index, role in columns.items():
            cells = np.ascontiguousarray(records[:, offsets[index] : offsets[index + 1]]).view(
                f"S{fields[index][_DBF_WIDTH_AT]}"
            )
            values, codes = np.unique(cells.ravel(), return_inverse=True)
            table[role] = pd.Categorical.from_codes(codes, [value.decode("latin-1") for value in values])
        yield pd.DataFrame(table)
