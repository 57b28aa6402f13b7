"""Writes the week's figures as an Excel workbook."""

import io
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from arbo.bulletin.downloads import Tables
from arbo.bulletin.words import Words
from arbo.numerics.quantiles import MEDIAN, interval
from arbo.report import Report

FILE = "bulletin.xlsx"
_DATE_COLUMNS = (
    "reference_date", "target_end_date", "last_data_week", "r0_first_week", "season_first_week",
    "peak_week", "peak_week_low", "peak_week_high",
    "plan_first_week", "plan_peak_week", "plan_peak_week_low", "plan_peak_week_high",
)  # fmt: skip
_EXCEL_DAY_ZERO = date(1899, 12, 30)
_INTERVAL_PERCENTS = (50, 95)
# Column widths, in characters.
_TEXT_WIDTHS = {"name": 28, "meaning": 110, "explanation": 90, "column": 24}
_LEAST_WIDTH = 12
_FILTER_BUTTON_WIDTH = 3


def sheets(report: Report, tables: Tables) -> Tables:
    """Return the workbook's sheets in order: the published `tables`, with the forecasts in second place."""
    return {"indicators": tables["indicators"], "forecasts": _forecasts_by_week(report)} | tables


def files(tables: Tables, words: Words) -> dict[str, bytes]:
    """Return the workbook by its file name. Numbers and dates are typed, and text is never a formula."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        date_format = book.add_format({"num_format": words("format.sheet_date")})
        for name, table in tables.items():
            sheet = book.add_worksheet(words(f"sheet.{name}"))
            for index, column in enumerate(table):
                sheet.write_string(0, index, column, bold)
                _write_column(sheet, index, table[column].reset_index(drop=True).dropna(), date_format)
                width = _TEXT_WIDTHS.get(column, max(len(column) + _FILTER_BUTTON_WIDTH, _LEAST_WIDTH))
                sheet.set_column(index, index, width)
            sheet.freeze_panes(1, 2)
            sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
    return {FILE: buffer.getvalue()}


def _write_column(sheet: Any, index: int, values: pd.Series, date_format: Any) -> None:
    """Write a column below its header, choosing each cell's type here because XlsxWriter is slow at it."""
    cells = zip((values.index + 1).tolist(), values.tolist(), strict=True)
    if values.name in _DATE_COLUMNS:
        serials = {day: (date.fromisoformat(day) - _EXCEL_DAY_ZERO).days for day in values.unique()}
        for row, day in cells:
            sheet.write_number(row, index, serials[day], date_format)
        return
    for row, cell in cells:
        if isinstance(cell, bool):
            sheet.write_boolean(row, index, cell)
        elif not isinstance(cell, str):
            sheet.write_number(row, index, cell)
        elif cell:
            # XlsxWriter copies text that starts with <r> into the file as markup.
            sheet.write_string(row, index, f" {cell}" if cell.startswith("<r>") else cell)


def _forecasts_by_week(report: Report) -> pd.DataFrame:
    """Tabulate the forecasts with a row for each place and week, which suits filters and charts."""
    is_published = report.period.horizons >= report.period.first_published
    horizons = report.period.horizons[is_published]
    ends = report.period.ends(report.week, horizons).astype(str)
    tables = []
    for part in report.diseases.values():
        quantiles, places = part.quantiles[:, is_published], part.places
        rows = np.arange(len(places)).repeat(len(horizons))
        table = places[["location", "name", "disease", "level"]].iloc[rows]
        table["horizon"] = np.tile(horizons, len(places))
        table["target_end_date"] = np.tile(ends, len(places))
        table["median"] = quantiles[..., MEDIAN].ravel()
        for percent in _INTERVAL_PERCENTS:
            low, high = interval(quantiles, percent / 100)
            table[f"low_{percent}"], table[f"high_{percent}"] = low.ravel(), high.ravel()
        tables.append(table.dropna(subset="median"))
    return pd.concat(tables)
