"""Parses numbers as people write them, a column at a time, to tell decimal marks from thousands marks."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

_MISSING = {
    "", "na", "n/a", "n.a.", "#n/a", "#n/d", "nan", "null", "none", "nd", "n/d", "n.d.", "s/i", "s/d", "sd",
    "...", "..", ".", "…", "-9999", "?",
}  # fmt: skip
_SAMPLED_VALUES = 200
# Full-width, Thai, Arabic and Bengali digits.
PLAIN_DIGITS = {ord(zero) + digit: str(digit) for zero in "０๐٠০" for digit in range(10)}
_DASHES = {"-", "–", "—"}
# A count that is kept secret, a code for "unknown", or a spreadsheet's error.
_WITHHELD = re.compile(
    r"(?:<=?|≤|less than |menos de )\s*\d+|\*+|x|nr|suppressed|withheld|unknown|missing|sin datos?|"
    r"sem dados?|"
    r"-9{2,}(?:[.,]0+)?|#[\w/¡¿]+[!?]?|#+|err:\d+",
    re.I,
)


def by_value(column: pd.Series, convert: Callable[[Any], Any], dtype: Any = None) -> pd.Series:
    """Convert each distinct value once: columns have millions of cells but few values."""
    codes, values = pd.factorize(column, use_na_sentinel=False)
    converted = pd.Series([convert(value) for value in values], dtype=dtype)
    return pd.Series(converted.array.take(codes), column.index, converted.dtype, copy=False)


def distinct(column: pd.Series) -> list[str]:
    """Return a column's distinct values, without blanks."""
    return [cell for cell in map(str, column.unique()) if not is_blank(cell)]


def is_numeric(column: pd.Series) -> bool:
    """Whether most of a column's values are numbers."""
    cells = distinct(column)[:_SAMPLED_VALUES]
    return 2 * int(numbers(pd.Series(cells, dtype=object))[1].sum()) < len(cells)


def is_blank(cell: str) -> bool:
    return cell.lower() in _MISSING or cell in _DASHES


def is_withheld(cell: str) -> bool:
    return bool(_WITHHELD.fullmatch(cell))


def _grouped(mark: str) -> str:
    return rf"-?[1-9]\d{{0,2}}(?:{re.escape(mark)}\d{{3}})+"


def numbers(column: pd.Series, large: bool = False, dash: float = np.nan) -> tuple[pd.Series, pd.Series]:
    """Parse a column into numbers, and mark the cells that hold something else.

    In a `large` column, of counts or people, 1.234 and 1,234 are thousands unless another cell shows
    that the same mark sets off decimals.
    """
    if pd.api.types.is_numeric_dtype(column):
        return column.astype(float), np.isinf(column.astype(float))
    cells = [str(cell) for cell in column.unique()]
    decimal = {
        mark: not large
        or any(
            re.fullmatch(rf"-?\d*{re.escape(mark)}\d+", cell) and not re.fullmatch(_grouped(mark), cell)
            for cell in cells
        )
        for mark in ".,"
    }

    def convert(cell: str) -> float:
        if cell.isascii() and cell.isdigit():  # as most are
            return float(cell)
        if is_blank(cell) or is_withheld(cell):
            return dash if cell in _DASHES else np.nan
        if cell.lower() == "nil":
            return 0
        if re.fullmatch(r"\d\d?(?:,\d\d)+,\d{3}", cell):  # as India groups digits
            cell = cell.replace(",", "")
        cell = re.sub(r"^'|\s*[°º]\s*C?$", "", cell).replace("−", "-").translate(PLAIN_DIGITS)
        for mark, other in (".,", ",.", " ,", " .", "'."):
            if re.fullmatch(rf"{_grouped(mark)}(?:{re.escape(other)}\d+)?", cell):
                if not decimal.get(mark) or other in cell or cell.count(mark) > 1:
                    cell = cell.replace(mark, "")
                break
        if not re.fullmatch(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]{1,2})?", cell):
            return np.inf
        return float(cell.replace(",", "."))

    values = by_value(column, convert, float)
    return values.where(np.isfinite(values)), np.isinf(values)
