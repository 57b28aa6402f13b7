"""A grid split into its titles, header and body."""

import re
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from arbo.data.observations import TEMPERATURES
from arbo.data.text import fold
from arbo.errors import InputError
from arbo.sources.parsing.cells import by_value
from arbo.sources.parsing.dates import YEAR, parse_date, parse_month, parse_week, parse_year
from arbo.sources.parsing.headers import COUNTS, PERIODS, PLACES, disease_in, role_of
from arbo.sources.reading import Options

_MOST_TITLE_ROWS = 40
_MOST_WORDS_IN_LABEL = 3  # a first cell with more may start a footnote


@dataclass(frozen=True)
class Sheet:
    titles: list[str]
    header: list[str]
    body: pd.DataFrame  # columns by position, indexed by row number

    @cached_property
    def roles(self) -> list[str | None]:
        return [role_of(cell) for cell in self.header]

    def positions(self, *roles: str) -> list[int]:
        return [index for role in roles for index, found in enumerate(self.roles) if found == role]

    def column(self, *roles: str) -> pd.Series | None:
        """The first column that has one of these roles, tried in order."""
        found = self.positions(*roles)
        return self.body[found[0]] if found else None

    @property
    def is_tabnet(self) -> bool:
        return any(re.match(r"periodo \d", fold(title)) for title in self.titles)

    def stated(self) -> dict[str, str]:
        """What the titles say of the disease, and of what was counted."""
        text = fold(" ".join(self.titles))
        # TabNet's first line says "notifications" whatever is counted, so that word decides last.
        definitions = (
            ("provave|probable", "probable"),
            ("suspeitos", "notified"),
            ("confirm|conf desc", "confirmed"),
            ("notificad|notificacoes por", "notified"),
        )
        bases = (("sintoma", "onset"), (r"(?:semana|sem|mes)(?: epid\w*)?(?: d[ae])? notif", "notification"))
        found = {
            "disease": next(filter(None, map(disease_in, self.titles)), None),
            "case_definition": next(
                (name for pattern, name in definitions if re.search(pattern, text)), None
            ),
            "date_basis": next((name for pattern, name in bases if re.search(pattern, text)), None),
        }
        return {key: value for key, value in found.items() if value}

    def year(self, options: Options) -> int:
        """The year of weeks or months that are given without one."""
        folded = [fold(title) for title in self.titles]
        # A filter on the year of onset is more exact than the period of the files that were searched.
        lines = [line for line in folded if line.startswith("ano ")] or [
            line for line in folded if line.startswith("periodo")
        ]
        years = {int(year) for line in lines or folded for year in re.findall(rf"\b{YEAR}\b", line)}
        if lines and len(years) > 1:
            raise InputError(
                "it adds several years into the same weeks or months. Export one year at a time."
            )
        if len(years) == 1 and (lines or not options.year):
            return years.pop()
        if options.year:
            return options.year
        raise InputError("it does not say which year its weeks or months belong to. Give it with --year.")


def axis_of(labels: list[str]) -> tuple[str, list[int]] | None:
    """Whether labels run over weeks, months, dates or years, and which of them do."""
    numeric = [label for label in labels if re.fullmatch(r"\d\d?", label)]
    tests = {
        "month": lambda label: re.search("[a-z]", fold(label)) and parse_month(label),
        "week": lambda label: parse_week(label) and (label not in numeric or len(numeric) > 12),
        "date": lambda label: not label.isdigit() and (parse_date(label) or parse_date(label, False)),
        "year": parse_year,
    }
    for kind, test in tests.items():
        found = [index for index, label in enumerate(labels) if test(label)]
        if len(found) >= 2 or (found and kind == "week" and "total" in map(fold, labels)):
            return kind, found
    return None


def _header_row(top: list[list[str]]) -> int | None:
    """The first row that names both a period and a measure, or that runs over periods."""
    dated_only = None
    for index, cells in enumerate(top):
        roles = {role_of(cell) for cell in cells}
        timed = roles & {*PERIODS, "year", "year_start"}
        if timed and roles & {*COUNTS, *TEMPERATURES}:
            return index
        if axis_of(cells):
            return dated_only if dated_only is not None and not roles & {*PLACES, "year"} else index
        # Perhaps a header that lacks a measure, which is then reported as such. "Data;12/03/2024" is a title.
        filled = [cell for cell in cells if cell]
        if timed and len(filled) > 1 and not any(re.match(r"\d", cell) for cell in filled):
            dated_only = index if dated_only is None else dated_only
    return dated_only


def split(grid: pd.DataFrame, name: str = "") -> Sheet:
    """Find the header, and drop blank rows, repeated headers and footnotes from the body."""
    top = [[str(cell) for cell in row] for row in grid.head(_MOST_TITLE_ROWS).to_numpy()]
    at = _header_row(top)
    if at is None:
        raise InputError(
            "no header row was found. arbo needs a column of dates or weeks (such as week_start, data or "
            "semana) and a column of cases or temperature, or one column for each week or month."
        )
    body = grid.iloc[at + 1 :]
    filled = sum(by_value(body[column], bool, int) for column in body)
    repeated = pd.concat([body[column] == cell for column, cell in enumerate(top[at]) if cell], axis=1).all(
        axis=1
    )
    # Footnotes are the text after the last row that has numbers in it.
    numeric = sum(
        by_value(body[column], lambda cell: bool(re.fullmatch(r"[-\d.,/: TW]+", cell)), int)
        for column in body
    )
    wordy = by_value(
        body[0],
        lambda cell: len(cell.split()) > _MOST_WORDS_IN_LABEL or bool(re.match(r"[*(]|\w+:", cell)),
        bool,
    )
    data = (numeric > 0) & ((numeric > filled / 2) | ~wordy | (filled >= sum(map(bool, top[at])) - 1))
    body = body[(filled > 0) & ~repeated & data[::-1].cummax()[::-1]]
    if body.empty:
        raise InputError("it has a header but no rows of data.")
    titles = [" ".join(filter(None, cells)) for cells in top[:at] if any(cells)]
    return Sheet([*titles, name] if name else titles, top[at], body)
