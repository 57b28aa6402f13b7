"""Tables with a row for each place and period: arbo's own, WHO's, CHAP's, and plain ones."""

from dataclasses import replace

import numpy as np
import pandas as pd

from arbo.data.observations import ESTIMATES, SIMULATED, TABNET, TEMPERATURES
from arbo.data.text import fold
from arbo.errors import InputError
from arbo.sources.parsing import locations, periods
from arbo.sources.parsing.cells import by_value, is_blank, numbers
from arbo.sources.parsing.dates import dates
from arbo.sources.parsing.headers import COUNTS, PERIODS, PLACES, disease_in, is_total, is_unknown
from arbo.sources.parsing.sheet import Sheet
from arbo.sources.reading import Options, Reading

_DEFINITIONS = ("probable", "notified", "confirmed")
_KELVIN_RANGE = (240, 330)  # a median temperature within it is in kelvin
_ZERO_CELSIUS = 273.15
_TOTAL_TOLERANCE = 0.5
_QUOTED_CHARACTERS = 24


def read(sheet: Sheet, options: Options) -> Reading:
    counted = _count_columns(sheet, options)
    if not counted and not sheet.positions(*TEMPERATURES):
        raise InputError("it has no column of cases (such as cases or casos) or of temperature.")
    parts = [_read_column(sheet, position, options) for position in counted] or [
        _read_column(sheet, None, options)
    ]
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    table = pd.concat([part.table for part in parts], ignore_index=True)
    return Reading("", table, notes, [row for part in parts for row in part.set_aside])


def _count_columns(sheet: Sheet, options: Options) -> list[int]:
    """The column to read as cases, or one for each disease where they stand side by side."""
    wanted = options.case_definition
    order: tuple[str, ...] = COUNTS
    if wanted and sheet.positions(wanted):
        order = (wanted,)
    elif (
        wanted
        and sheet.positions(*_DEFINITIONS)
        and not (wanted == "probable" and sheet.positions("discarded"))
    ):
        order = ("cases",)
        if not sheet.positions("cases"):
            raise InputError(f"it has no column of {wanted} cases. Choose another --case-definition.")
    chosen: dict[str | None, int] = {}
    for position in sheet.positions(*order):
        rival = chosen.setdefault(disease_in(sheet.header[position]), position)
        if (
            rival != position
            and sheet.roles[rival] == sheet.roles[position]
            and not sheet.body[rival].astype(str).equals(sheet.body[position].astype(str))
        ):
            raise InputError(f"columns {rival + 1} and {position + 1} both hold cases. Remove or rename one.")
    return [position for disease, position in chosen.items() if disease or len(chosen) == 1]


def _without_totals(sheet: Sheet, position: int | None, notes: list[str]) -> Sheet:
    """Drops rows that add up other rows, after checking a lone grand total against them."""
    totals = unplaced = pd.Series(False, sheet.body.index)
    for index in {0, *sheet.positions(*PERIODS, *PLACES, "stratum", "year")}:
        marked = by_value(sheet.body[index], lambda cell: is_total(str(cell)), bool)
        totals = totals | (marked & ~marked.all())
        if sheet.roles[index] in (*PERIODS, *PLACES):
            unplaced = unplaced | by_value(sheet.body[index], lambda cell: is_unknown(str(cell)), bool)
    if position is not None and (totals | unplaced).any():
        cases = numbers(sheet.body[position], large=True)[0]
        if totals.sum() == 1 and abs(cases[totals].iloc[0] - cases[~totals].sum()) > _TOTAL_TOLERANCE:
            raise InputError(
                f"row {totals.idxmax()} gives a total of {cases[totals].sum():.0f}, but the rows "
                f"add up to {cases[~totals].sum():.0f}."
            )
        if lost := cases[unplaced & ~totals].sum():
            notes.append(f"{lost:.0f} cases of unknown place or date are left out")
    return replace(sheet, body=sheet.body[~totals & ~unplaced])


def _read_column(sheet: Sheet, position: int | None, options: Options) -> Reading:
    notes: list[str] = []
    sheet = _without_totals(sheet, position, notes)
    kind, period, period_cells = periods.of_rows(sheet, options, notes)
    table = locations.of_rows(sheet, options).assign(**{kind: period}, row=sheet.body.index)
    reading = Reading("", table, notes)
    _flag_cells(reading, period.isna(), period_cells, "is not a valid date, week or month for this table")
    reading.flag(table["location"].isna(), "the location is blank")
    width = max(index for index, cell in enumerate(sheet.header) if cell) + 1
    for extra in sheet.body.columns[width:]:
        spilled = by_value(sheet.body[extra], lambda cell: str(cell).isdigit(), bool)
        reading.flag(spilled, "it has more cells than the header; is a decimal comma splitting a number?")

    for role in ("population", *TEMPERATURES, *ESTIMATES):
        if (cells := sheet.column(role)) is not None:
            values, wrong = numbers(cells, large=role not in TEMPERATURES)
            if role in TEMPERATURES and _KELVIN_RANGE[0] < values.median() < _KELVIN_RANGE[1]:
                values = (values - _ZERO_CELSIUS).round(4)
                notes.append("temperatures are converted from kelvin")
            reading.table[role] = values
            if wrong.sum() > values.count():
                _flag_cells(reading, wrong, cells, f"is not a number ({role})")
            elif wrong.any():
                reading.set_aside.append(
                    f"row {wrong.idxmax()}: {role} is not a number ({wrong.sum()} such values)"
                )
    if (cells := sheet.column("as_of")) is not None:
        reading.table["as_of"] = dates(cells, options.date_order)
        given = ~by_value(cells, lambda cell: pd.isna(cell) or is_blank(str(cell)), bool)
        _flag_cells(reading, reading.table["as_of"].isna() & given, cells, "is not a date (as_of)")
    if position is not None:
        _add_cases(reading, sheet, position, options)

    if position is not None and sheet.positions("stratum"):
        _sum_strata(reading, kind)
    if kind == periods.DAILY:
        periods.days_to_weeks(reading)
    elif (
        kind != periods.YEARLY
        and position is not None
        and (sheet.is_tabnet or sheet.positions("stratum"))
        and "as_of" not in reading.table
    ):
        reading.drop_faults()
        reading.table = periods.fill_zeros(reading.table, kind)
    return reading


def _flag_cells(reading: Reading, wrong: pd.Series, cells: pd.Series, cause: str) -> None:
    if wrong.any():
        reading.flag(
            wrong, by_value(cells, lambda cell: f"{str(cell)[:_QUOTED_CHARACTERS]!r} {cause}", "str")
        )


def _add_cases(reading: Reading, sheet: Sheet, position: int, options: Options) -> None:
    cells, role = sheet.body[position], sheet.roles[position]
    cases, wrong = numbers(
        cells, large=True, dash=0 if sheet.is_tabnet or sheet.positions("stratum") else np.nan
    )
    _flag_cells(reading, wrong, cells, "is not a number of cases")
    labels: dict[str, str | pd.Series] = dict(sheet.stated())
    if role in _DEFINITIONS:
        labels["case_definition"] = role
    discarded = sheet.column("discarded")
    if role == "notified" and discarded is not None and options.case_definition != "notified":
        dropped, wrong = numbers(discarded, large=True)
        _flag_cells(reading, wrong, discarded, "is not a number of discarded cases")
        cases, labels["case_definition"] = cases - dropped.fillna(0), "probable"
        reading.notes.append("probable cases are the notified less the discarded")
    for name in ("case_definition", "date_basis"):
        if (column := sheet.column(name)) is not None:
            labels[name] = by_value(column, lambda cell: fold(cell) or None, "str")
    if disease := disease_in(sheet.header[position]):
        labels["disease"] = disease
    elif (column := sheet.column("disease")) is not None:
        labels["disease"] = by_value(column, lambda cell: disease_in(str(cell)), "str")
        unknown = labels["disease"].isna() & cases.notna()  # type: ignore[union-attr]
        _flag_cells(reading, unknown, column, "is not a disease that arbo knows (dengue, chikungunya, zika)")
    if sheet.is_tabnet:
        labels["source"] = TABNET
    elif (column := sheet.column("source")) is not None:
        labels["source"] = by_value(
            column, lambda cell: SIMULATED if fold(cell) == SIMULATED else None, "str"
        )
    reading.table = reading.table.assign(cases=cases, **labels)


def _sum_strata(reading: Reading, kind: str) -> None:
    reading.flag(reading.table["cases"] < 0, "cases are negative")
    reading.drop_faults()
    key = [column for column in ("location", "disease", "as_of", kind) if column in reading.table]
    groups = reading.table.groupby(key, dropna=False)
    table = groups.first().assign(cases=groups["cases"].sum(min_count=1))
    if "population" in table:  # either the place's, repeated, or each group's own
        table["population"] = table["population"].where(
            groups["population"].nunique() <= 1, groups["population"].sum()
        )
    reading.table = table.reset_index()
    reading.notes.append("counts split by age, sex or other groups are summed")
