"""Counts SINAN's line lists by IBGE municipality, and works out how much of Brazil each one covers."""

from collections import Counter
from dataclasses import replace

import pandas as pd

from arbo.data.places import STATES, as_location, is_municipality
from arbo.errors import InputError
from arbo.sources import coverage
from arbo.sources.counting.classification import are_cases
from arbo.sources.formats.line_list import LineList
from arbo.sources.formats.records import RecordCounter, account_of, kept_rows
from arbo.sources.formats.tallies import Tally, as_national
from arbo.sources.parsing import locations
from arbo.sources.parsing.cells import by_value, is_blank
from arbo.sources.parsing.dates import dates, moved_serials, parse_date
from arbo.sources.parsing.labels import disease_in
from arbo.sources.parsing.periods import order_by_weeks
from arbo.sources.parsing.week_numbers import EPIDEMIOLOGICAL
from arbo.sources.reading import Options

_DATES = ("onset", "notified", "entered")
_FEDERAL_DISTRICT, _, _BRASILIA = STATES["DF"]


def tally(name: str, listing: LineList, options: Options) -> Tally:
    counter, roles = RecordCounter(options), listing.layout.roles
    for cells in kept_rows(listing, counter.remarks):
        chunk = cells[list(roles)].rename(columns=roles)
        options = _with_order(chunk, options)
        about = {str(role): cells for role, cells in chunk.rename(columns={"classification": "form"}).items()}
        counter.add(_records(chunk, listing.serial_offset, options, counter.remarks), about)
    present = set(roles.values())
    account = account_of(
        listing, "a SINAN line list", {at: role.replace("_", " ") for at, role in roles.items()}
    )
    whole = counter.tally(name, "onset" in present, "classification" in present, account)
    if "residence" not in present and "notifier" in present:
        whole.notes.append("it has no residence, so cases are counted where they were notified")
    by_place = whole.counts.groupby("location")["cases"].sum()
    if len(by_place) > 1 and coverage.owner(by_place) and not options.location:
        whole.notes.append(
            f"it seems to be the list of {by_place.idxmax()}, so other places' counts are "
            "incomplete; see --location"
        )
    residents, notified_by = counter.total("location"), counter.total("notifier")
    if options.national or coverage.is_national(residents, notified_by):
        return as_national(whole, coverage.reporting_states(residents, notified_by))
    places, states = coverage.local_scope(residents, notified_by)
    return replace(whole, places=places, whole_states=states)


def _with_order(chunk: pd.DataFrame, options: Options) -> Options:
    """Add a date order to the options: day first, unless the dates or their week numbers show otherwise."""
    if options.date_order:
        return options
    cells = [cell for role in _DATES if role in chunk for cell in chunk[role].unique()]
    day_first, month_first = (sum(bool(parse_date(cell, first)) for cell in cells) for first in (True, False))
    order = None if day_first == month_first else "month-first" if month_first > day_first else "day-first"
    for role in ("onset", "notified"):
        if not order and {role, f"{role}_week"} <= set(chunk):
            order = order_by_weeks(chunk[role], EPIDEMIOLOGICAL.parse(chunk[f"{role}_week"])[1])
    return replace(options, date_order=order or "day-first")


def _records(
    chunk: pd.DataFrame, serial_offset: int, options: Options, remarks: Counter[str]
) -> pd.DataFrame:
    """Convert a chunk of SINAN's columns into the records that `RecordCounter.add` takes."""

    def text(role: str) -> pd.Series:
        return chunk[role] if role in chunk else pd.Series("", chunk.index, dtype="category")

    if "residence" in chunk or "notifier" in chunk:
        home, notifier = (by_value(text(role), _municipality, "str") for role in ("residence", "notifier"))
        location = home.fillna(notifier)
        if "residence" in chunk:
            remarks["records without residence are counted where they were notified"] += int(
                (home.isna() & notifier.notna()).sum()
            )
    else:
        location = pd.Series(locations.supplied(options), chunk.index)
        notifier = pd.Series(None, chunk.index, dtype="str")

    disease = by_value(text("disease"), disease_in, "str")
    usual = options.disease if disease.isna().all() else disease.mode().iloc[0]
    if usual is None and not options.unnamed:
        raise InputError(f"it does not say which disease it is about. {options.disease_advice}")
    is_unnamed = by_value(text("disease"), lambda cell: is_blank(cell) or cell in ("A92", "A92."), bool)
    disease = disease.mask(is_unnamed, usual or "dengue")
    classified = {"classi_fin": chunk["classification"]} if "classification" in chunk else {}
    return pd.DataFrame(
        {role: dates(moved_serials(text(role), serial_offset), options.date_order) for role in _DATES}
        | {
            "undated": by_value(text("onset"), is_blank, bool),
            "location": location,
            "notifier": notifier,
            "disease": disease,
            "cases": are_cases(classified, disease, options.case_definition),
        }
        | ({"record": chunk["record"]} if "record" in chunk else {})
    )


def _municipality(cell: str) -> str | None:
    """Return a cell's IBGE code, or None. DATASUS's codes for Brasília's districts all become Brasília's."""
    location = as_location(cell)
    if location.isdigit() and len(location) == len(_BRASILIA) and location.startswith(_FEDERAL_DISTRICT):
        return _BRASILIA
    return location if is_municipality(location) else None
