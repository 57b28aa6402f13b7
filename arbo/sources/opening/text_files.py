"""Reads delimited text and JSON into a grid."""

import csv
import io
import json
import re
from collections import Counter
from itertools import repeat

import numpy as np
import pandas as pd

from arbo.data.text import one_line
from arbo.errors import InputError
from arbo.sources.opening.encodings import LEGACY, UTF8, encoding_of, unicode_form
from arbo.sources.opening.grid import Grid, check_size, from_rows
from arbo.sources.opening.unpack import HEAD
from arbo.sources.reading import NoTableError

CUT_IN_A_ROW = (
    "it ends in the middle of a row, so it was cut short or is still being copied. If it is whole, add a "
    "line break at its end."
)
_SAMPLED_LINES = 200
_LINES_COMPARED = 5  # with a last line that may be cut
_MOST_CONTROL_SHARE = 0.02  # of a text file's bytes
# A delimiter scores a little higher if it gives more cells to a line, and lower if it is the comma.
_MOST_MARKS_COUNTED, _MARKS_EXPONENT, _COMMA_WEIGHT = 4, 0.3, 0.6


def delimiter_of(lines: list[str]) -> str:
    """Choose the delimiter that splits the most lines into the same number of cells."""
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


def ends_in_short_line(lines: list[str], mark: str) -> bool:
    """Whether the last of these lines has fewer cells than each of the few before it."""
    widths = [re.sub(r'"[^"]*"', "", line).count(mark) for line in lines[-_LINES_COMPARED - 1 :]]
    return len(widths) > 1 and widths[-1] < min(widths[:-1])


def text_grid(content: bytes, encoding: str | None, notes: list[str]) -> Grid:
    head = content[:HEAD]
    controls = len(re.findall(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]", head))
    if head.startswith(b"%PDF") or (
        unicode_form(head) == UTF8 and controls > _MOST_CONTROL_SHARE * len(head)
    ):
        raise NoTableError("this is not a table. arbo reads CSV, workbooks, Parquet, DBF and DBC.")
    # Fixed-width exports pad their fields with NUL.
    text = (
        content.decode(encoding_of(content, encoding, notes), LEGACY).rstrip("\x1a\x00").replace("\x00", " ")
    )
    if not text or text.isspace():
        raise NoTableError("the file is empty.")
    if re.match(r"\s*<", text):
        raise NoTableError("this is a web page, not a table. Download the data again as CSV.")
    if text.startswith("[EE]"):
        raise InputError("this is an error message from InfoDengue, not data. Download it again.")
    return Grid(_json(text)) if re.match(r"\s*(\[\s*[{\]]|\{)", text) else _delimited(text)


def _delimited(text: str) -> Grid:
    if "\r" in text:
        text = re.sub(r"\r+\n?", "\n", text)
    if is_wrapped(first_lines(text)):
        text = "".join(unwrap(line) for line in io.StringIO(text))
    mark = delimiter_of(first_lines(text))
    content = text.encode()  # a StringIO would hold four bytes for each character
    width = 1 + max(map(bytes.count, io.BytesIO(content), repeat(mark.encode())))
    check_size(content.count(b"\n"), width)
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
    is_open_ended = not text.endswith("\n")
    return Grid(
        pd.DataFrame({column: _tidy(cells[column]) for column in cells}),
        is_open_ended=is_open_ended,
        is_last_row_short=is_open_ended and ends_in_short_line(text[-HEAD:].split("\n"), mark),
    )


def _tidy(column: pd.Series) -> pd.Series:
    """Put each cell on one line, and remove the apostrophe that guards text which looks like a formula."""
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
        raise NoTableError("the JSON is not a list of records.")
    keys = list(dict.fromkeys(key for record in records for key in record))
    check_size(len(records), len(keys))
    return from_rows([keys, *([record.get(key) for key in keys] for record in records)])
