"""Recognises the header of a line list, and picks the columns that are needed to count its cases."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from arbo.data.observations import OUTCOMES, TEMPERATURES
from arbo.data.text import fold
from arbo.sources.parsing import columns
from arbo.sources.parsing.cells import is_numeric, numbers
from arbo.sources.parsing.headers import COUNTS, PERIODS, TOWN, place_column
from arbo.sources.reading import Options

# SINAN's headers, folded: the national ones, Recife's, and those of Base dos Dados.
_SINAN_HEADERS = {
    "disease": ("id agravo", "co cid"),
    "notified": ("dt notific", "dt notificacao", "data notificacao"),
    "onset": ("dt sin pri", "dt diagnostico sintoma", "data primeiros sintomas"),
    "entered": ("dt digita", "dt digitacao", "data digitacao"),
    "residence": ("id mn resi", "co municipio residencia", "id municipio residencia"),
    "notifier": ("id municip", "co municipio notificacao", "id municipio notificacao"),
    "classification": ("classi fin", "tp classificacao final", "classificacao final"),
    "onset_week": ("sem pri", "ds semana sintoma", "semana sintomas"),
    "notified_week": ("sem not", "ds semana notificacao", "semana notificacao"),
    "record": ("nu notific", "nu notificacao"),
    "outcome": ("evolucao", "tp evolucao caso", "evolucao caso"),
    "admission": ("hospitaliz", "st ocorreu hospitalizacao", "houve internacao"),
    "sex": ("cs sexo", "tp sexo", "sexo paciente"),
    "age": ("nu idade n", "nu idade", "idade paciente"),
    "serotype": ("sorotipo", "tp sorotipo"),
}
_SINAN_ROLES = {header: role for role, headers in _SINAN_HEADERS.items() for header in headers}
_NEEDED = (
    *PERIODS,
    "year",
    "entry",
    "place",
    "disease",
    "classification",
    "record",
    "outcome",
    "admission",
    "sex",
    "age",
    "age_unit",
    "serotype",
)
_SURE_SIGNS, _SIGNS = {"personal", "record", "age_unit"}, {"age", "sex", "onset", "classification"}
_MOST_COLUMNS_OF_A_TALLY = 20  # with SINAN's headers, a wider table is a line list whatever else it holds


@dataclass(frozen=True)
class Layout:
    header: list[str]
    roles: dict[int, str]  # by position, for the columns that are read; SINAN's are keys of _SINAN_HEADERS
    filters: dict[int, set[str]]
    is_sinan: bool

    @property
    def positions(self) -> list[int]:
        """The positions of the columns to read. All others are skipped, as they may identify patients."""
        return sorted({*self.roles, *self.filters})


def layout_of(header: list[str], sample: Sequence[Sequence[str]], options: Options) -> Layout | None:
    """Return the layout if `header` is a line list's, or None. `sample` has some rows, and is not kept."""
    # A DBF opened in a spreadsheet gets headers like `DT_NOTIFIC,D`.
    header = [cell.strip().split(",")[0] if cell.isupper() else cell.strip() for cell in header]
    roles = columns.roles_of(header, options)
    if not set(roles) & set(PERIODS) or ("cases" in options.columns and "cases" in roles):
        return None

    def cells(position: int) -> pd.Series:
        return pd.Series([row[position].strip() for row in sample if position < len(row)], dtype=object)

    counts = [at for at, role in enumerate(roles) if role in COUNTS and _may_be_counts(cells(at))]
    sinan = {at: role for at, cell in enumerate(header) if (role := _SINAN_ROLES.get(fold(cell)))}
    sinan = {at: role for role, at in {role: at for at, role in reversed(sinan.items())}.items()}
    is_asked, filters = options.counts == "rows", columns.filters(header, options)
    if _is_sinan(header, roles, sinan, options) and (
        is_asked or not counts or len(header) > _MOST_COLUMNS_OF_A_TALLY
    ):
        return Layout(header, sinan, filters, True)
    if not is_asked:
        if counts or options.counts:
            return None
        # A column of numbers under an unknown header may be the count, unless the rows are plainly people's.
        has_numbers = any(
            role in (None, *COUNTS, *TEMPERATURES, *OUTCOMES) and (not sample or is_numeric(cells(at)))
            for at, role in enumerate(roles)
        )
        if not (set(roles) & _SURE_SIGNS or (set(roles) & _SIGNS and not has_numbers)):
            return None
    return Layout(
        header, {at: role for at, role in enumerate(roles) if role and role in _NEEDED}, filters, False
    )


def _may_be_counts(cells: pd.Series) -> bool:
    """Whether a column could hold counts: it is not mostly words, all 1, or a numbering of the rows."""
    values, wrong = numbers(cells, large=True)
    is_numbering = len(values) > 2 and (values.diff().iloc[1:] == 1).all()
    return not len(values) or not (wrong.mean() > 1 / 2 or (values == 1).all() or is_numbering)


def _is_sinan(header: list[str], roles: list[str | None], sinan: dict[int, str], options: Options) -> bool:
    """Whether a header is SINAN's: it has SINAN's date columns, and gives towns only by SINAN's codes."""
    dated = [fold(header[at]) for at, role in sinan.items() if role in ("onset", "notified")]
    if not dated or any(columns.named(header, options, role) for role in options.columns):
        return False
    if {"residence", "notifier"} & set(sinan.values()):
        return True
    towns = [
        cell
        for cell, role in zip(header, roles, strict=True)
        if role == "place" and (kind := place_column(cell)) and kind.level == TOWN
    ]
    return not towns and any(name.startswith("dt ") for name in dated)
