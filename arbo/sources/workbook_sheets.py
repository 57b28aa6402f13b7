"""Handles a workbook of several sheets: one for each place, one of populations, or copies that disagree."""

import re

import pandas as pd

from arbo.data.observations import key_columns
from arbo.data.text import fold, listed
from arbo.errors import InputError
from arbo.sources.opening.grid import Grid
from arbo.sources.parsing import locations
from arbo.sources.parsing.cells import by_value, numbers
from arbo.sources.parsing.columns import SHEET
from arbo.sources.parsing.dates import YEAR, parse_month, parse_week, parse_year
from arbo.sources.parsing.headers import PLACES
from arbo.sources.parsing.labels import NOT_CASES, diseases_in, is_total
from arbo.sources.parsing.sheet import Sheet
from arbo.sources.parsing.spellings import one_spelling
from arbo.sources.reading import Options, Reading

_PLAIN_NAME = re.compile(
    r"(?:sheet|plan|planilha|hoja|folha|feuil|tabela|tabla|table|pagina|dados|datos|data|base|casos|cases|"
    r"semanal|weekly|mensal|mensual|monthly|copy|copia|old|backup|clima|weather|temperatur\w*)(?: ?\d*| .*)"
)
_SUMMARY = re.compile(r"resumo|resumen|summary|consolidado")


def chosen(grids: list[Grid], options: Options, notes: list[str]) -> list[Grid]:
    """Keep the sheets that --where sheet=NAME asks for, or else all but those named for deaths or rates."""
    wanted = {
        fold(name) for header, names in options.where.items() if fold(header) == SHEET for name in names
    }
    if wanted and any(grid.name for grid in grids):
        if not (kept := [grid for grid in grids if fold(grid.name) in wanted]):
            raise InputError(f"it has no such sheet, only {listed([grid.name for grid in grids])}.")
        return kept
    others = [grid.name for grid in grids if NOT_CASES.search(fold(grid.name))]
    if others and len(others) < len(grids):
        notes.append(f"by its name, sheet {listed(others)} does not count cases, and is left out")
        return [grid for grid in grids if grid.name not in others]
    return grids


def is_summary(name: str) -> bool:
    return is_total(name) or bool(_SUMMARY.fullmatch(fold(name)))


def place_in(name: str) -> str | None:
    """Return the place in a sheet's name, without any year or disease. None if it names no place."""
    words = [
        word
        for word in re.split(r"[\s_]+", re.sub(rf"\b{YEAR}(?:[-/]\d+)?\b", " ", name.replace("_", " ")))
        if fold(word) and not diseases_in(word)
    ]
    rest = " ".join(words)
    is_period = parse_month(rest) or parse_week(rest)
    return rest if rest and not (is_period or _PLAIN_NAME.fullmatch(fold(rest)) or is_summary(rest)) else None


def refuse_clashes(readings: dict[str, Reading]) -> None:
    """Raise InputError if the sheets' readings, keyed by sheet name, differ in their periods or counts."""
    tables = {
        name: one.table for name, one in readings.items() if "cases" in one.table and "as_of" not in one.table
    }
    if len({tuple(key_columns(table)) for table in tables.values()}) > 1:
        raise InputError(
            f"its sheets count by different periods. Choose with --where {SHEET}=NAME: "
            f"{listed(list(tables))}."
        )
    if len(tables) > 1:
        rows = pd.concat(tables, names=["sheet"]).dropna(subset="cases").reset_index(level=0)
        rows = rows.drop_duplicates([*(key := key_columns(rows)), "sheet"]).drop_duplicates([*key, "cases"])
        if (clashes := rows.duplicated(key, keep=False)).any():
            raise InputError(
                f"sheets {listed(list(rows['sheet'][clashes].unique()))} give different counts for "
                f"the same place and period. Choose with --where {SHEET}=NAME."
            )


def add_populations(readings: list[Reading], grid: Grid, options: Options) -> bool:
    """If `grid` is a sheet of populations, add them to the readings that have none, and return True."""
    if len(grid.cells) < 2:
        return False
    sheet = Sheet.of([], list(map(str, grid.cells.iloc[0])), grid.cells.iloc[1:], options)
    if (cells := sheet.column("population")) is None or not sheet.positions(*PLACES):
        return False
    people = locations.of_rows(sheet, options).table.assign(population=numbers(cells, large=True)[0])
    years = sheet.column("year")
    people["year"] = 0.0 if years is None else by_value(years, parse_year, float)
    people = people.dropna(subset=["location", "population", "year"])
    for reading in (one for one in readings if "cases" in one.table and "population" not in one.table):
        table = reading.table
        spelling = one_spelling(people["location"], table["location"].dropna().unique())
        known = (
            people.assign(location=people["location"].map(spelling))
            .groupby(["location", "year"])["population"]
            .last()
        )
        year = table[key_columns(table)[-1]].dt.year * (years is not None)
        wanted = pd.MultiIndex.from_arrays([table["location"], year.astype(float)])
        reading.table = table.assign(population=known.reindex(wanted).to_numpy())
    return True
