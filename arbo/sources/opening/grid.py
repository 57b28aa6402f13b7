"""Defines the grid of text cells that every table is first read into, and the limits on its size."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Any

import pandas as pd

from arbo.data.text import one_line
from arbo.errors import InputError

MOST_CELLS, MOST_WORKBOOK_CELLS, MOST_COLUMNS = 60_000_000, 10_000_000, 5000
UNCALCULATED = "#formula"  # stands for a formula that was saved without its value


@dataclass(frozen=True)
class Grid:
    cells: pd.DataFrame  # text; columns by position, indexed by the row numbers that the user sees
    name: str = ""  # of a workbook's sheet
    merged: frozenset[tuple[int, int]] = frozenset()  # the row and column of each cell that is merged
    serial_offset: int = 0  # days to add to a date that is stored as a number
    is_open_ended: bool = False  # no line break follows the last row, so the file may have been cut there
    is_last_row_short: bool = False  # that row also has fewer cells than the rows before it


def check_size(rows: int, columns: int, most_cells: int = MOST_CELLS) -> None:
    if columns > MOST_COLUMNS or rows * columns > most_cells:
        raise InputError(f"it is too large: the limit is {MOST_COLUMNS:,} columns and {most_cells:,} cells.")


def from_rows(rows: list[list[Any]]) -> pd.DataFrame:
    return pd.DataFrame(
        [[as_text(cell) for cell in row] for row in rows], range(1, len(rows) + 1), dtype=object
    )


def as_text(cell: object) -> str:
    if isinstance(cell, float):
        # A fourth decimal keeps a number that is known to be 1.234 from being read as thousands.
        return str(int(cell)) if cell.is_integer() else re.sub(r"(\.\d{3})$", r"\g<1>0", repr(cell))
    if isinstance(cell, datetime | date | time):
        return cell.isoformat()
    return "" if cell is None or cell == "" else one_line(cell)
