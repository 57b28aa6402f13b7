"""Finds a table's header among its first rows, including a header that takes two rows."""

import re
from itertools import pairwise

from arbo.data.observations import TEMPERATURES
from arbo.data.text import fold, listed
from arbo.sources.parsing.cells import is_blank
from arbo.sources.parsing.columns import roles_of
from arbo.sources.parsing.dates import is_date, parse_month, parse_week, parse_year
from arbo.sources.parsing.headers import COUNTS, PERIODS, PLACES, role_of
from arbo.sources.reading import NoTableError, Options

_MONTHS, _LAST_WEEK, _FEWEST_BARE_WEEKS = 12, 52, 5
_CONSECUTIVE_SHARE = 0.8  # of bare numbers, for them to be weeks and not a row of counts
_HEADERS_LISTED = 20


def axis_of(labels: list[str]) -> tuple[str, list[int]] | None:
    """If the labels are weeks, months, dates or years, return which kind, and those labels' positions."""
    bare = [int(label) for label in labels if re.fullmatch(r"\d\d?", label)]
    in_step = sum(abs(later - earlier) == 1 for earlier, later in pairwise(bare))
    in_step += sum(earlier >= _LAST_WEEK and later == 1 for earlier, later in pairwise(bare))
    is_unbroken = len(bare) >= _FEWEST_BARE_WEEKS and in_step == len(bare) - 1 and max(bare) > _MONTHS
    are_weeks = is_unbroken or (len(bare) > _MONTHS and in_step >= _CONSECUTIVE_SHARE * (len(bare) - 1))
    tests = {
        "month": lambda label: re.search("[a-z]", fold(label)) and parse_month(label),
        "week": lambda label: parse_week(label) and (are_weeks or not re.fullmatch(r"\d\d?", label)),
        "date": lambda label: not label.isdigit() and is_date(label),
        "year": parse_year,
    }
    for kind, test in tests.items():
        found = [index for index, label in enumerate(labels) if test(label)]
        if len(found) >= 2 or (found and kind == "week" and "total" in map(fold, labels)):
            return kind, found
    return None


def find_header(top: list[list[str]], options: Options) -> tuple[int, int, list[str]]:
    """Return the index of the header's first row, that of the first row after it, and each column's label."""
    at = _header_row(top, options)
    if at is None:
        raise NoTableError(
            "no header row was found. arbo needs a column of dates or weeks (such as week_start, fecha or "
            "semana) and a column of cases or temperature, or one column for each week or month. "
            + advice_on_columns(_likely_header(top))
        )
    if at + 1 < len(top) and _continues(top[at], top[at + 1]):
        return at, at + 2, _joined(top[at], top[at + 1])
    if at and _heads(top[at - 1], top[at]):
        return at - 1, at + 1, _joined(top[at - 1], top[at])
    return at, at + 1, top[at]


def advice_on_columns(header: list[str]) -> str:
    labels = listed([cell for cell in header if cell], _HEADERS_LISTED)
    return (
        (f"Its columns are {labels}. " if labels else "")
        + "Name others with --column ROLE=HEADER, as in --column week=HEADER --column cases=HEADER. If "
        "each row is one case, add --counts rows."
    )


def _likely_header(top: list[list[str]]) -> list[str]:
    """Guess the header to quote in an error: a row of words above a row of data that repeats none of them."""
    for cells, below in pairwise(top):
        if _is_wording(cells) and not _is_wording(below) and not set(filter(None, cells)) & set(below):
            return cells
    return []


def _is_wording(cells: list[str]) -> bool:
    """Whether a row could be a header. One with a number or date in it may be a patient's."""
    return sum(map(bool, cells)) > 1 and not any(re.match(r"[-\d]", cell) or is_date(cell) for cell in cells)


def _header_row(top: list[list[str]], options: Options) -> int | None:
    """Find the first row that names both a period and a measure, or whose cells are themselves periods."""
    dated_only = None
    for index, cells in enumerate(top):
        roles = set(roles_of(cells, options))
        timed = roles & {*PERIODS, "year", "year_start"}
        if timed and roles & {*COUNTS, *TEMPERATURES}:
            return index
        if axis := axis_of(cells):
            if axis[0] == "year" and index + 1 < len(top) and _runs_over_periods(top[index + 1]):
                return index + 1
            if dated_only is not None and not roles & {*PLACES, "year"}:
                return dated_only
            # Dates with more dates under them are rows of data, and perhaps patients'.
            below = [row[position] for row in top[index + 1 : index + 2] for position in axis[1]]
            if below and not any(not cell.isdigit() and is_date(cell) for cell in below):
                return index
        # Perhaps a header that lacks a measure, which is then reported as such. "Data;12/03/2024" is a title.
        if timed and _is_wording(cells) and dated_only is None:
            dated_only = index
    return dated_only


def _runs_over_periods(cells: list[str]) -> bool:
    return (axis_of(cells) or ("", []))[0] in ("week", "month")


def _continues(upper: list[str], lower: list[str]) -> bool:
    """Whether the row under a header is its second row, as with Cases and Deaths under each disease."""
    own = [cell for cell, above in zip(lower, upper, strict=True) if cell != above and not is_blank(cell)]
    has_gap = any(cell and not above for cell, above in zip(lower, upper, strict=True))
    if _runs_over_periods(lower) and not axis_of(upper):
        return has_gap
    return _is_wording(own) and any(role_of(cell) in COUNTS for cell in own)


def _heads(upper: list[str], lower: list[str]) -> bool:
    """Whether the row above a header is that header's first row, and not a title."""
    filled = [cell for cell in lower if cell]
    only_above = any(above and not cell for cell, above in zip(lower, upper, strict=True))
    over_years = (axis_of(upper) or ("", []))[0] == "year"
    return sum(map(bool, upper)) > 1 and (len(set(filled)) < len(filled) or only_above or over_years)


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """Merge the two rows of a header into one label for each column."""
    labels, above = [], ""
    for over, cell in zip(upper, lower, strict=True):
        above = over or above
        if cell and role_of(cell) in COUNTS and (parse_week(above) or parse_month(above)):
            labels.append(above)
        elif not cell or cell == over:
            labels.append(over)
            above = ""
        elif re.fullmatch(r"\d\d?", cell) and role_of(above) == "week":
            labels.append(f"Semana {cell}")
        elif role_of(cell) in (*PERIODS, *PLACES, "year") or (
            (parse_week(cell) or parse_month(cell) or role_of(cell) == "total") and role_of(above) in PERIODS
        ):
            labels.append(cell)
        else:
            labels.append(f"{cell} {above}".strip())
    return labels
