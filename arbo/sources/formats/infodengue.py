"""Reads InfoDengue's table, whether exported as a file or sent by its web service."""

from dataclasses import replace

from arbo.data.observations import ESTIMATES, INFODENGUE
from arbo.data.text import fold
from arbo.errors import InputError
from arbo.sources.formats import long_table
from arbo.sources.parsing.sheet import Sheet
from arbo.sources.reading import Options, Reading

# The week comes from `SE`, because `data_iniSE` has been seen to be wrong.
_COLUMNS = {
    "se": "week", "casos": "cases", "casos est": "cases_est", "casos est min": "cases_est_low",
    "casos est max": "cases_est_high", "pop": "population", "tempmin": "temp_min", "tempmed": "temp_mean",
    "tempmax": "temp_max", "versao modelo": "as_of", "municipio nome": "name",
    "municipio geocodigo": "location", "geocode": "location", "disease": "disease",
}  # fmt: skip


def recognises(sheet: Sheet) -> bool:
    return {"se", "casos", "casos est"} <= set(map(fold, sheet.header))


def read(sheet: Sheet, options: Options) -> Reading:
    probable = options.case_definition == "probable"
    names = _COLUMNS | ({"casos": "notes", "casprov": "cases"} if probable else {})
    header = [names.get(fold(cell), "notes") for cell in sheet.header]
    if options.case_definition == "confirmed" or "cases" not in header:
        raise InputError(f"it has no {options.case_definition} cases. Choose another --case-definition.")
    body = sheet.body
    if "location" not in header and options.location:  # its `name` column cannot tell namesakes apart
        header, body = ["location", *header], body.rename(columns=lambda index: index + 1)
        body.insert(0, 0, options.location)
    # Every row has the same version date, so the order of day and month is taken from the weeks' dates.
    dated = replace(options, case_definition=None, columns={}, date_order=options.date_order or _order(sheet))
    reading = long_table.read(Sheet.of([], header, body, Options()), replace(dated, counts="plain"))
    used = [(cell, names.get(fold(cell), "not used")) for cell in sheet.header if cell]
    reading.account = replace(
        reading.account,
        kind="an InfoDengue export",
        columns=[(cell, use.replace("notes", "not used")) for cell, use in used],
    )
    table = reading.table.drop(columns=ESTIMATES, errors="ignore") if probable else reading.table
    if "population" in table:
        table["population"] = table["population"].where(table["population"] > 0)
    reading.table = table.assign(
        source=INFODENGUE, case_definition="probable" if probable else "notified", date_basis="onset"
    )
    return reading


def _order(sheet: Sheet) -> str | None:
    """Return "day-first" or "month-first" if a number over 12 in the weeks' start dates shows which."""
    starts = sheet.column("week_start")
    parts = [
        str(cell).replace("-", "/").replace(".", "/").split("/")
        for cell in ([] if starts is None else starts)
    ]
    for index, order in enumerate(("day-first", "month-first")):
        if any(
            len(part) == 3 and len(part[0]) <= 2 and part[index].isdigit() and int(part[index]) > 12
            for part in parts
        ):
            return order
    return None
