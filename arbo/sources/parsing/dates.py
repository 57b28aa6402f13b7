"""Parses dates, weeks and months as people write them."""

import re
from datetime import date, timedelta
from functools import cache

import pandas as pd

from arbo.data.text import fold
from arbo.errors import InputError
from arbo.sources.parsing.cells import PLAIN_DIGITS, by_value

DAY = "datetime64[s]"
_MONTH_LANGUAGES = ("pt", "es", "en")
_TIME = r"(?:[T ,]+\d{1,2}:\d\d.*)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?){_TIME}|(\d{{4}})(\d\d)(\d\d)(?:\.0)?", re.I)
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}|\d\d){_TIME}")
# The first day of a span, as in "Week 10 2024-03-04 - 2024-03-10" or "03/03/2024 a 09/03/2024".
_ONE_DAY = r"\d{4}-\d\d-\d\d|\d\d?/\d\d?/\d{4}"
_SPAN = re.compile(rf"(?:.*? )?\(?({_ONE_DAY}) ?(?:[-–/]|al?|to) ?({_ONE_DAY})\)?")
YEAR = r"(?:19|20)\d\d"
_WEEK_WORD = r"(?:se|s|sem|semana|semana epidemiologica|w|wk|week|ew|epiweek|epi week|(?:sun|wed|thu|sat)w)"
_FIRST_YEAR, _LAST_YEAR = 1900, 2100
_BUDDHIST_ERA, _FIRST_BUDDHIST_YEAR = 543, 2500  # Thailand's years are so many ahead
_CENTURY_PIVOT = 80  # a two-digit year below this is in the 2000s
_SPREADSHEET_DAY_ZERO, _UNIX_DAY_ZERO = date(1899, 12, 30), date(1970, 1, 1)
_CLEARLY_MORE_INVALID = 4  # an order of day and month loses if it leaves this many times more cells invalid
_FEWEST_REGULAR_WEEKS = 3


class AmbiguousDatesError(InputError):
    """Raised when neither the options nor the cells show whether the day or the month comes first."""


@cache
def _month_numbers() -> dict[str, int]:
    """Map each month's folded full and short names to its number. Babel is loaded on first use."""
    from babel import Locale

    return {"set": 9, "sep": 9, "sept": 9, "setiembre": 9} | {
        fold(name): number
        for language in _MONTH_LANGUAGES
        for width in ("wide", "abbreviated")
        for number, name in Locale(language).months["format"][width].items()
    }


def _date(year: int, month: int, day: int) -> date | None:
    if year < 100:
        year += 2000 if year < _CENTURY_PIVOT else 1900
    elif year >= _FIRST_BUDDHIST_YEAR:
        year -= _BUDDHIST_ERA
    try:
        return date(year, month, day) if _FIRST_YEAR <= year <= _LAST_YEAR else None
    except ValueError:
        return None


def _first_of_span(cell: str) -> str:
    return found[1] if (found := _SPAN.fullmatch(cell)) else cell


def is_span(cell: str) -> bool:
    return bool(_SPAN.fullmatch(cell))


def is_date(cell: str) -> bool:
    return bool(parse_date(cell) or parse_date(cell, False))


def is_serial(cell: str) -> bool:
    """Whether a cell is a spreadsheet's serial number for a date, such as 45361."""
    return bool(re.fullmatch(r"[2-6]\d{4}(?:[.,]\d+)?", cell))


def moved_serials(cells: pd.Series, days: int) -> pd.Series:
    """Add `days` to the cells that are serial dates, to convert them from the 1904 date system."""
    return (
        by_value(cells, lambda cell: str(int(cell[:5]) + days) if is_serial(cell) else cell, object)
        if days
        else cells
    )


def parse_date(cell: str, day_first: bool = True) -> date | None:
    cell = _first_of_span(cell)
    if found := _YEAR_FIRST.fullmatch(cell):
        return _date(*(int(part) for part in found.groups() if part))
    if found := _YEAR_LAST.fullmatch(cell):
        first, second, year = map(int, found.groups())
        return _date(year, second, first) if day_first else _date(year, first, second)
    if is_serial(cell):
        return _SPREADSHEET_DAY_ZERO + timedelta(days=int(cell[:5]))
    if re.fullmatch(r"[1-3]?\d{12}", cell):  # milliseconds, in UTC
        return _UNIX_DAY_ZERO + timedelta(milliseconds=int(cell))
    if found := re.fullmatch(r"(\d\d?)([a-z]{3})(\d{4})", cell, re.I):  # as Stata and SAS write them
        cell = " ".join(found.groups())
    words = [word for word in fold(cell).split() if word not in ("de", "del", "of")][-3:]
    months = [_month_numbers()[word] for word in words if word in _month_numbers()]
    digits = [
        int(number[1]) for word in words if (number := re.fullmatch(r"([0-9]{1,4})(?:st|nd|rd|th|o)?", word))
    ]
    if len(months) == 1 and len(digits) == 2:
        day, year = digits[::-1] if digits[0] > 31 else digits
        return _date(year, months[0], day)
    return None


def dates(column: pd.Series, order: str | None = None) -> pd.Series:
    """Parse a column into days, with NaT for a cell that is not a date. May raise AmbiguousDatesError."""
    if pd.api.types.is_datetime64_any_dtype(column):
        return column.dt.tz_localize(None).dt.normalize().astype(DAY)
    day_first = order == "day-first" if order else _day_comes_first([str(cell) for cell in column.unique()])
    return by_value(column, lambda cell: parse_date(str(cell), day_first), DAY)


def _day_comes_first(cells: list[str]) -> bool:
    cells = [cell for cell in map(_first_of_span, cells) if _YEAR_LAST.fullmatch(cell)]
    ways = [[day for cell in cells if (day := parse_date(cell, first))] for first in (True, False)]
    if ways[0] == ways[1]:
        return True
    lost = [len(cells) - len(way) for way in ways]
    if max(lost) > _CLEARLY_MORE_INVALID * min(lost):
        return lost[0] < lost[1]
    regular = [_is_regular(way) for way in ways]
    if not any(lost) and regular[0] != regular[1]:
        return regular[0]
    raise AmbiguousDatesError(
        "its dates are ambiguous: they could be day first or month first. "
        "Say which with --date-order day-first or --date-order month-first."
    )


def _is_regular(days: list[date]) -> bool:
    """Whether the days are a week apart, or are the first of each month over more than a year."""
    steps = {(later - earlier).days for earlier, later in zip(sorted(days), sorted(days)[1:], strict=False)}
    return (len(days) >= _FEWEST_REGULAR_WEEKS and steps == {7}) or (
        len(days) > 12 and all(day.day == 1 for day in days)
    )


def parse_week(cell: str) -> tuple[int | None, int] | None:
    """Parse 202410, 2024-W10, 10/2024, `Semana 10` or 10 into the year (if given) and the week's number."""
    text = fold(re.sub(r"[.,]0+$", "", cell))
    if found := re.fullmatch(
        rf"(?:{_WEEK_WORD} ?)?({YEAR})(?:(\d\d)| ?{_WEEK_WORD} ?(\d\d?)| (\d\d?))", text
    ):
        return int(found[1]), int(found[2] or found[3] or found[4])
    if found := re.fullmatch(rf"(?:{_WEEK_WORD} ?)?(\d\d?)a?(?: (?:de )?({YEAR}))?", text):
        return int(found[2]) if found[2] else None, int(found[1])
    return None


def parse_month(cell: str) -> tuple[int | None, int] | None:
    """Parse 2024-03, 202403, 03/2024, mar/24, `Março` or 3 into the year (if given) and the month."""
    words = [word for word in fold(cell).split() if word != "de"]
    named = [word for word in words if word in _month_numbers()]
    rest = [word for word in words if word not in named]
    if len(named) == 1 and len(rest) <= 1 and all(re.fullmatch(rf"{YEAR}|[0-9]{{2}}", word) for word in rest):
        year = None
        if rest:
            year = 2000 + int(rest[0]) if len(rest[0]) == 2 else int(rest[0])
        return year, _month_numbers()[named[0]]
    found = None if re.search("[a-z]", fold(cell)) else parse_week(cell)
    return found if found and 1 <= found[1] <= 12 else None


def parse_year(cell: str) -> int | None:
    cell = cell.translate(PLAIN_DIGITS)
    if re.fullmatch(r"\d[.,]\d+[eE]\+?0?3", cell):
        cell = f"{float(cell.replace(',', '.')):g}"
    found = re.fullmatch(r"(1[.,]?9|2[.,]?[05])(\d\d)(?:[.,]0+)?\s*\**", cell)
    year = int(re.sub(r"\D", "", found[1]) + found[2]) if found else None
    return year - _BUDDHIST_ERA if year and year >= _FIRST_BUDDHIST_YEAR else year


def season_in(text: str) -> int | None:
    """Return the first year of a season in the text, written as 2023/24 or 2023-2024."""
    found = re.search(rf"(?<![\d/-])({YEAR}) ?[/–-] ?(?:19|20)?(\d\d)(?![\d/-])", text)
    return int(found[1]) if found and int(found[2]) == (int(found[1]) + 1) % 100 else None
