"""Splits a grid into its titles, header and body."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from arbo.data.text import fold, listed
from arbo.errors import InputError
from arbo.sources.opening.grid import UNCALCULATED, Grid
from arbo.sources.opening.text_files import CUT_IN_A_ROW
from arbo.sources.parsing import columns
from arbo.sources.parsing.cells import by_value, distinct, is_numeric
from arbo.sources.parsing.dates import YEAR, moved_serials, season_in
from arbo.sources.parsing.header_rows import find_header
from arbo.sources.parsing.headers import PERIODS
from arbo.sources.parsing.labels import NOT_CASES, disease_in, diseases_in, is_total
from arbo.sources.reading import NoTableError, Options

_MOST_TITLE_ROWS = 40
_MOST_WORDS_IN_LABEL = 3  # a first cell with more may start a footnote
_MOST_LABELS = 500  # in a column that names diseases
_DATED = (*PERIODS, "as_of", "entry")


@dataclass(frozen=True)
class Sheet:
    titles: list[str]
    header: list[str]
    roles: list[str | None]
    body: pd.DataFrame  # columns by position, indexed by row number
    merged: frozenset[tuple[int, int]] = frozenset()  # the row and column of each merged cell
    own_place: str | None = None  # the sheet's name, where each place has a sheet
    is_filtered: bool = False  # --where has left rows out, so totals no longer add up
    is_open_ended: bool = False  # the file ends with a row of data that no line break follows

    @classmethod
    def of(cls, titles: list[str], header: list[str], body: pd.DataFrame, options: Options) -> "Sheet":
        return cls(titles, header, columns.roles_of(header, options), body)

    def positions(self, *roles: str) -> list[int]:
        return [index for role in roles for index, found in enumerate(self.roles) if found == role]

    def column(self, *roles: str) -> pd.Series | None:
        """Return the first column that has one of these roles, tried in order, or None."""
        found = self.positions(*roles)
        return self.body[found[0]] if found else None

    def rows(self, keep: pd.Series) -> "Sheet":
        return self if keep.all() else replace(self, body=self.body[keep])

    def counts(self, position: int) -> pd.Series:
        """Return a column of counts, in which merged cells are "unknown": their count fits no single row."""
        shared = [row for row, column in self.merged if column == position]
        cells = self.body[position]
        return cells.astype(str).mask(cells.index.isin(shared), "unknown") if shared else cells

    def described(self, uses: Mapping[int, str]) -> list[tuple[str, str]]:
        """Pair each header with the use that was made of its column, to show to the user."""
        return [(cell, uses.get(index, "not used")) for index, cell in enumerate(self.header) if cell]

    def require_values(self, positions: Iterable[int]) -> None:
        for position in positions:
            if (found := self.body[position] == UNCALCULATED).any():
                raise InputError(
                    f"row {found.idxmax()}: the formulas under {self.header[position]!r} were saved without "
                    "their values. Open the workbook in a spreadsheet, recalculate it, and save it."
                )

    @property
    def is_tabnet(self) -> bool:
        return any(re.match(r"periodo \d", fold(title)) for title in self.titles)

    @property
    def says_cumulative(self) -> bool:
        return any(re.search(r"\b(?:acumulad|cumulative)", fold(title)) for title in self.titles)

    @property
    def says_no_cases(self) -> bool:
        """Whether the titles speak of rates or deaths, and not of cases."""
        text = fold(" ".join(self.titles))
        return bool(NOT_CASES.search(text)) and not re.search(
            r"\b(?:casos?|cases|notific|secretar|hospital)", text
        )

    def stated(self) -> dict[str, str]:
        """Return the `disease`, `case_definition` and `date_basis`, for those that the titles state."""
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

    def season(self, options: Options) -> int | None:
        """Return the first year of the season that the options or the titles name, if any."""
        in_titles = None if self.is_tabnet else next(filter(None, map(season_in, self.titles)), None)
        return options.season or in_titles

    def year(self, options: Options) -> int:
        """Find the year of weeks or months that are given without one, in the titles or in --year."""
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


def split(grid: Grid, options: Options) -> Sheet:
    """Find the header, and drop blank rows, repeated headers and footnotes from the body."""
    top = [[str(cell) for cell in row] for row in grid.cells.head(_MOST_TITLE_ROWS).to_numpy()]
    first, after, header = find_header(top, options)
    body = grid.cells.iloc[after:]
    filled = sum(by_value(body[column], bool, int) for column in body)
    repeated = pd.concat(
        [body[column] == cell for column, cell in enumerate(top[after - 1]) if cell], axis=1
    ).all(axis=1)
    _refuse_stacked_tables(body[filled == 1], repeated, top[:first])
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
    is_full = filled >= max(sum(map(bool, header)) - 1, 2)
    data = ((numeric > 0) & ((numeric > filled / 2) | ~wordy | is_full)) | (is_full & ~wordy)
    body = body[(filled > 0) & ~repeated & data[::-1].cummax()[::-1]]
    if body.empty:
        raise NoTableError("it has a header but no rows of data.")
    is_open_ended = grid.is_open_ended and body.index[-1] == grid.cells.index[-1]
    if is_open_ended and grid.is_last_row_short and not is_total(str(body.iat[-1, 0])):
        raise InputError(CUT_IN_A_ROW)
    titles = [" ".join(filter(None, cells)) for cells in top[:first] if any(cells)]
    sheet = Sheet.of([*titles, grid.name] if grid.name else titles, header, body, options)
    sheet = replace(sheet, merged=grid.merged, is_open_ended=is_open_ended)
    return with_serials_moved(sheet, grid.serial_offset)


def _refuse_stacked_tables(lone: pd.DataFrame, is_header: pd.Series, titles: list[list[str]]) -> None:
    """Raise InputError if a one-cell row (in `lone`) titles a second table, of another disease or year."""

    def subject(cells: Iterable[object]) -> set[str]:
        text = " ".join(map(str, cells))
        return {*diseases_in(text), *re.findall(rf"\b{YEAR}\b", text)}

    first = subject(cell for row in titles for cell in row)
    for row, cells in (
        lone[lone.index < is_header.index[is_header].max()].iterrows() if is_header.any() else ()
    ):
        if subject(cells) - first:
            raise InputError(
                f"row {row}: a second table begins here, of another disease or year. Give each table a sheet "
                "or a file of its own."
            )


def with_serials_moved(sheet: Sheet, days: int) -> Sheet:
    """Add `days` to the serial dates in the sheet's date columns, to convert from the 1904 date system."""
    if not days:
        return sheet
    body = sheet.body.copy()
    for position in sheet.positions(*_DATED):
        body[position] = moved_serials(body[position], days)
    return replace(sheet, body=body)


def chosen_rows(sheet: Sheet, options: Options, notes: list[str]) -> Sheet:
    """Keep the rows that --where asks for."""
    for position, wanted in columns.filters(sheet.header, options).items():
        cells, header = sheet.body[position], sheet.header[position]
        keep = by_value(cells, lambda cell, wanted=wanted: fold(cell) in wanted, bool)  # type: ignore[misc]
        if not keep.any():
            held = f" It holds {listed(distinct(cells))}." if cells.nunique() <= len(cells) / 2 else ""
            raise NoTableError(f"no row has the value that --where asks of {header!r}.{held}")
        if not keep.all():
            notes.append(f"{(~keep).sum()} row(s) are left out by --where {header}")
        sheet = replace(sheet.rows(keep), is_filtered=True)
    return sheet


def with_disease_column(sheet: Sheet) -> Sheet:
    """Give the role `disease` to just one column: the one whose cells most often name a disease."""
    known = sheet.positions("disease")
    unknown = [
        index for index, role in enumerate(sheet.roles) if role in (None, "date") and sheet.header[index]
    ]
    named = {}
    for position in [*known, *unknown]:
        cells = sheet.body[position]
        if cells.nunique() <= _MOST_LABELS and not is_numeric(cells):
            named[position] = by_value(cells, lambda cell: bool(disease_in(str(cell))), bool).sum()
    best = max(named, key=named.__getitem__) if any(named.values()) else next(iter(known), None)
    roles = [
        "disease" if index == best else None if index in known else role
        for index, role in enumerate(sheet.roles)
    ]
    return replace(sheet, roles=roles)
