"""Finds the columns of a table that hold its cases, and reads their values."""

import numpy as np
import pandas as pd

from arbo.data.text import fold, listed
from arbo.errors import InputError
from arbo.sources.parsing import columns
from arbo.sources.parsing.cells import by_value, distinct, is_numeric, is_withheld, numbers
from arbo.sources.parsing.headers import BREAKDOWNS, COUNTS
from arbo.sources.parsing.labels import disease_in
from arbo.sources.parsing.sheet import Sheet
from arbo.sources.reading import Options

DEFINITIONS = ("probable", "notified", "confirmed")
_LISTED = 3
_MOST_SLIPS = 0.05  # the share of rows in which typing errors may put confirmed cases above probable ones


def choose(sheet: Sheet, options: Options) -> list[list[int]]:
    """Return the positions of each disease's columns of cases. It has several only if the user names them."""
    by_disease: dict[str | None, list[int]] = {}
    if named := columns.named(sheet.header, options, "cases"):
        for position in named:
            by_disease.setdefault(disease_in(sheet.header[position]), []).append(position)
        return list(by_disease.values())
    candidates = sheet.positions(*_roles_wanted(sheet, options))
    # A column headed "Value" holds cases only if another column, or --where, says what is counted.
    if not (sheet.positions("disease") or options.where):
        candidates = [position for position in candidates if sheet.roles[position] != "value"]
    candidates = [position for position in candidates if is_numeric(sheet.body[position])] or candidates
    for position in candidates:
        rival = by_disease.setdefault(disease_in(sheet.header[position]), [position])[0]
        if (
            rival != position
            and sheet.roles[rival] == sheet.roles[position]
            and not sheet.body[rival].astype(str).equals(sheet.body[position].astype(str))
        ):
            raise InputError(
                f"columns {rival + 1} and {position + 1}, {sheet.header[rival]!r} and "
                f"{sheet.header[position]!r}, both hold cases. Choose one with --column cases=HEADER, "
                "or name both to add them up."
            )
    for [position] in by_disease.values():
        _refuse_if_apart_from_confirmed(sheet, position, options)
    general = by_disease.pop(None, None)
    if general and len(by_disease) == 1 and sheet.roles[general[0]] in ("cases", *DEFINITIONS):
        # Beside "Cases", a column called only "Dengue" may be anything, such as interest in a search word.
        [[only]] = by_disease.values()
        if len(fold(sheet.header[only]).split()) == 1:
            return [general]
    return list(by_disease.values()) or ([general] if general else [])


def _refuse_if_apart_from_confirmed(sheet: Sheet, position: int, options: Options) -> None:
    """Raise InputError if probable cases exclude the confirmed ones, as they do in many countries."""
    if sheet.roles[position] in ("probable", "notified") and not options.case_definition:
        for other in sheet.positions("confirmed"):
            if disease_in(sheet.header[other]) == disease_in(sheet.header[position]):
                own, confirmed = values_of(sheet, position)[0], values_of(sheet, other)[0]
                if (confirmed > own).mean() > _MOST_SLIPS:
                    first, second = sheet.header[position], sheet.header[other]
                    raise InputError(
                        f"{first!r} does not include {second!r}. Add them up with --column cases={first} "
                        f"--column cases={second}, or name only one."
                    )


def _roles_wanted(sheet: Sheet, options: Options) -> tuple[str, ...]:
    wanted = options.case_definition
    if wanted and sheet.positions(wanted):
        return (wanted,)
    if (
        wanted
        and sheet.positions(*DEFINITIONS)
        and not (wanted == "probable" and sheet.positions("discarded"))
    ):
        if not sheet.positions("cases"):
            raise InputError(f"it has no column of {wanted} cases. Choose another --case-definition.")
        return ("cases",)
    return (
        ("cumulative", *COUNTS)
        if options.counts == "cumulative" and sheet.positions("cumulative")
        else COUNTS
    )


def values_of(sheet: Sheet, position: int) -> tuple[pd.Series, pd.Series]:
    """Return a column's counts, and which cells are not numbers.

    A dash means zero in TabNet's tables, and in a breakdown that never writes a 0. Elsewhere it is unknown.
    """
    cells = sheet.counts(position)
    is_zero = sheet.is_tabnet or (sheet.positions(*BREAKDOWNS) and "0" not in distinct(cells))
    return numbers(cells, large=True, dash=0 if is_zero else np.nan)


def note_unknown(cells: pd.Series, is_unknown: pd.Series, notes: list[str]) -> None:
    if is_unknown.any():
        hidden = cells[is_unknown][by_value(cells[is_unknown], lambda cell: is_withheld(str(cell)), bool)]
        written = f" ({listed(distinct(hidden), _LISTED)})" if len(hidden) else ""
        notes.append(
            f"{is_unknown.sum()} count(s) are blank, withheld or broken{written}; they stay unknown, and so "
            "does any sum that holds one"
        )
