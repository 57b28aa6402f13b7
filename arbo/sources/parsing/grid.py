"""Bytes to a grid of text cells, however the file was saved."""

import codecs
import csv
import io
import json
import re
import zipfile
from collections import Counter
from datetime import date, datetime, time
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd

from arbo.data.text import one_line
from arbo.errors import InputError
from arbo.sources.parsing.unpack import HEAD, MOST_TABLE_BYTES, check_zip

MOST_CELLS = 60_000_000
_MOST_COLUMNS = 5000
_SAMPLED_BYTES, _SAMPLED_LINES = 200, 200
_UTF16_ZERO_SHARE = 0.8  # of every other byte, in Latin text
# In choosing a delimiter, more cells to a line count for a little more, and a comma for less.
_MOST_MARKS_COUNTED, _MARKS_EXPONENT, _COMMA_WEIGHT = 4, 0.3, 0.6


# Bytes that are not UTF-8 are Windows-1252. Deciding byte by byte also reads files that mix the two.
LEGACY = "arbo-windows-1252"


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.start + 1].decode("cp1252", "replace"), error.start + 1


codecs.register_error(LEGACY, _as_legacy)


def encoding_of(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for name, zeros in (
        ("utf-16-le", content[1:_SAMPLED_BYTES:2]),
        ("utf-16-be", content[0:_SAMPLED_BYTES:2]),
    ):
        if zeros.count(0) > _UTF16_ZERO_SHARE * len(zeros):
            return name
    return "utf-8-sig"


def delimiter_of(lines: list[str]) -> str:
    """The mark that splits most lines into the same number of cells. A comma may also be a decimal mark."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0])):
        return declared[1]

    def agreement(mark: str) -> float:
        widths = Counter(len(re.sub(r'"[^"]*"', "", line).split(mark)) for line in lines)
        alike = max(
            (
                count * min(width - 1, _MOST_MARKS_COUNTED) ** _MARKS_EXPONENT
                for width, count in widths.items()
            ),
            default=0,
        )
        return float(alike * (_COMMA_WEIGHT if mark == "," else 1))

    return max(";\t|,", key=agreement)


def is_wrapped(lines: list[str]) -> bool:
    """Whether whole lines are in quotes, as a spreadsheet saves a CSV that it opened in one column."""
    wrapped = [line for line in lines if re.fullmatch(r'"(?:[^"]|"")*[,;](?:[^"]|"")*"[;,\s]*', line)]
    return len(wrapped) > len(lines) / 2


def unwrap(line: str) -> str:
    inner = re.fullmatch(r'"(.*)"[;,\s]*', line)
    return inner[1].replace('""', '"') + "\n" if inner else line


def first_lines(text: str) -> list[str]:
    return [line for line in re.split(r"\r\n?|\n", text[:HEAD])[:_SAMPLED_LINES] if line.strip()]


def grids(content: bytes) -> dict[str, pd.DataFrame]:
    """Each sheet's cells, indexed by row number. Text files have one sheet, named ""."""
    if content.startswith((b"PK", b"\xd0\xcf\x11\xe0")):
        return _workbook(content)
    text = content.decode(encoding_of(content), errors=LEGACY).rstrip("\x1a\x00")
    if not text or text.isspace():
        raise InputError("the file is empty.")
    if "\x00" in text or text.startswith("%PDF"):
        raise InputError("this is not a table. arbo reads CSV, workbooks, Parquet, DBF and DBC.")
    if text.lstrip().startswith("<"):
        raise InputError("this is a web page, not a table. Download the data again as CSV.")
    if text.startswith("[EE]"):
        raise InputError("this is an error message from InfoDengue, not data. Download it again.")
    return {"": _json(text) if re.match(r"\s*(\[\s*[{\]]|\{)", text) else _delimited(text)}


def _delimited(text: str) -> pd.DataFrame:
    if "\r" in text:
        text = re.sub(r"\r+\n?", "\n", text)
    if is_wrapped(first_lines(text)):
        text = "".join(unwrap(line) for line in io.StringIO(text))
    mark = delimiter_of(first_lines(text))
    content = text.encode()  # a StringIO would hold four bytes for each character
    width = 1 + max(map(bytes.count, io.BytesIO(content), repeat(mark.encode())))
    if width > _MOST_COLUMNS or width * content.count(b"\n") > MOST_CELLS:
        raise InputError(f"it is too large: the limit is {_MOST_COLUMNS} columns and {MOST_CELLS:,} cells.")
    # The added first line fixes the width, and makes the index count lines from 1.
    content = (mark * (width - 1) + " \n").encode() + content
    try:
        cells = pd.read_csv(
            io.BytesIO(content), sep=mark, header=None, dtype="category",
            na_filter=False, skip_blank_lines=False, skipinitialspace=True, quoting=csv.QUOTE_MINIMAL,
        ).iloc[1:]  # fmt: skip
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise InputError(
            "a quotation mark is opened and never closed, so the rows cannot be told apart."
        ) from error
    for column in cells:
        values = cells[column].cat.categories
        joined = [cell for cell in values if "\n" in cell and cell.count(mark) >= max(width - 1, 1)]
        if joined:
            row = cells[column].isin(joined).idxmax()
            raise InputError(f"row {row}: a stray quotation mark joins it to the rows below.")
    return cells.apply(_tidy)


def _tidy(column: pd.Series) -> pd.Series:
    """Each cell on one line, without the apostrophe that keeps a spreadsheet from running it."""
    codes, values = pd.factorize(
        np.array(
            [re.sub("^'(?=[=+@-])", "", one_line(cell)) for cell in column.cat.categories] + [""],
            dtype=object,
        )
    )
    return pd.Series(pd.Categorical.from_codes(codes[column.cat.codes], values), column.index)


def _json(text: str) -> pd.DataFrame:
    try:
        records = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError("the JSON is broken or was cut short.") from error
    if (
        not records
        or not isinstance(records, list)
        or not all(isinstance(record, dict) for record in records)
    ):
        raise InputError("the JSON is not a list of records.")
    keys = list(dict.fromkeys(key for record in records for key in record))
    return _from_rows([keys, *([record.get(key) for key in keys] for record in records)])


def _workbook(content: bytes) -> dict[str, pd.DataFrame]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            check_zip(zipfile.ZipFile(io.BytesIO(content)), MOST_TABLE_BYTES)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        return {
            name: _from_rows(book.get_sheet_by_name(name).to_python(skip_empty_area=False))
            for name in book.sheet_names
        }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError("the workbook is damaged, or locked with a password.") from error


def _from_rows(rows: list[list[Any]]) -> pd.DataFrame:
    return pd.DataFrame(
        [[as_text(cell) for cell in row] for row in rows], range(1, len(rows) + 1), dtype=object
    )


def as_text(cell: object) -> str:
    if isinstance(cell, float):
        # A fourth decimal keeps a number that is known to be 1.234 from being read as thousands.
        return str(int(cell)) if cell.is_integer() else re.sub(r"(\.\d{3})$", r"\g<1>0", repr(cell))
    if isinstance(cell, datetime | date | time):
        return cell.isoformat()
    return "" if cell is None else one_line(cell)
