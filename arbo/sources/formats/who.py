"""Reads WHO's global dengue export, which has countries by month, and populations on a second sheet."""

import pandas as pd

from arbo.data.text import fold
from arbo.sources.formats import long_table
from arbo.sources.parsing.cells import numbers
from arbo.sources.parsing.sheet import Sheet
from arbo.sources.reading import Options, Reading


def recognises(sheet: Sheet) -> bool:
    return {"iso3", "cases", "who region"} <= set(map(fold, sheet.header))


def read(sheet: Sheet, other_sheets: list[pd.DataFrame], options: Options) -> Reading:
    reading = long_table.read(sheet, options)
    reading.account.kind = "WHO's dengue export"
    table = reading.table.assign(disease="dengue", source="WHO")
    if corrections := (table["cases"] < 0).sum():
        reading.notes.append(f"{corrections} negative months, which are corrections, are read as zero")
    table["cases"] = table["cases"].clip(lower=0)
    for grid in other_sheets:
        columns = dict(zip(map(fold, grid.iloc[0] if len(grid) else []), grid, strict=False))
        if {"iso3", "total pop"} <= set(columns):
            people = dict(
                zip(grid[columns["iso3"]], numbers(grid[columns["total pop"]], large=True)[0], strict=True)
            )
            table["population"] = table["location"].map(people).where(lambda values: values > 0)
    reading.table = table
    return reading
