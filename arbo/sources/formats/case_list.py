"""Counts line lists other than SINAN's. They have a row for each case, with its place and date or week."""

import re
from collections.abc import Iterable
from dataclasses import replace

import pandas as pd
from pandas.api.types import union_categoricals

from arbo.data.observations import LINE_LIST
from arbo.data.text import fold
from arbo.errors import InputError
from arbo.sources.counting import classification, people
from arbo.sources.formats.line_list import LineList
from arbo.sources.formats.records import RecordCounter, account_of, kept_rows
from arbo.sources.formats.tallies import Tally
from arbo.sources.parsing import columns, locations, periods
from arbo.sources.parsing.cells import by_value, distinct, is_blank
from arbo.sources.parsing.dates import DAY
from arbo.sources.parsing.headers import TOWN, is_of_onset
from arbo.sources.parsing.labels import disease_counted
from arbo.sources.parsing.sheet import Sheet, with_disease_column, with_serials_moved
from arbo.sources.parsing.week_numbers import EPIDEMIOLOGICAL
from arbo.sources.reading import Options

# Colombia's event codes. A death, 580, repeats the record of its case.
_EVENT_CODES = {"210": "dengue", "220": "dengue", "217": "chikungunya", "895": "zika"}
_ABOUT_PEOPLE = ("outcome", "admission", "sex", "age", "age_unit", "serotype")
_WORDS_ADVISED = {
    "outcome": ("deaths", "died, recovered or unknown"),
    "admission": ("admissions", "yes or no"),
}
_SUNDAY_TO_SATURDAY = pd.Timedelta(days=6)


def tally(name: str, listing: LineList, options: Options, titles: list[str], own_place: str | None) -> Tally:
    counter, layout = RecordCounter(options), listing.layout
    roles = [layout.roles.get(position, "ignore") for position in range(len(layout.header))]
    sheet = Sheet(
        titles, layout.header, list(roles), _joined(kept_rows(listing, counter.remarks)), own_place=own_place
    )
    sheet, notes = with_disease_column(with_serials_moved(sheet, listing.serial_offset)), list[str]()

    places = locations.of_rows(sheet, options, smallest=TOWN)
    days, uses, has_onset = _days(sheet, options, notes)
    diseases = _diseases(sheet, options)
    classified = {}
    for position in sheet.positions("classification"):
        header = sheet.header[position]
        if classification.is_readable(sheet.body[position], header):
            classified[header], uses[position] = sheet.body[position], "classification"
        elif position not in layout.filters:
            notes.append(
                f"the codes in {header!r} are not known; choose the cases with --where {header}=CODE"
            )
    records = days.assign(
        location=places.table["location"].mask(places.unknown),
        notifier=pd.Series(None, days.index, dtype="str"),
        disease=diseases,
        cases=classification.are_cases(classified, diseases, options.case_definition),
    )
    if (numbers := sheet.column("record")) is not None:
        records["record"] = numbers
    about = _about_people(sheet, notes)
    counter.add(records, about)
    uses |= places.uses | {at: str(sheet.roles[at]) for at in sheet.positions("disease", "record", *about)}
    whole = counter.tally(name, has_onset, bool(classified), account_of(listing, "a line list", uses))
    known = places.table.dropna(subset="location").drop_duplicates("location").set_index("location")
    return replace(
        whole,
        notes=[*notes, *whole.notes],
        places=frozenset(whole.counts["location"].unique()),
        source=LINE_LIST,
        names=known,
    )


def _about_people(sheet: Sheet, notes: list[str]) -> dict[str, pd.Series]:
    about = {role: cells for role in _ABOUT_PEOPLE if (cells := sheet.column(role)) is not None}
    for role, (counts, words) in _WORDS_ADVISED.items():
        for header in (sheet.header[at] for at in sheet.positions(role)[:1]):
            if not people.is_understood(role, header, about[role]):
                del about[role]
                notes.append(
                    f"some values of {header!r} are not known, so {counts} are unknown. Write {words}"
                )
    forms = [at for at in sheet.positions("disease", "classification") if _names_forms(sheet, at)]
    return about | {"form": sheet.body[forms[0]]} if forms else about


def _names_forms(sheet: Sheet, position: int) -> bool:
    """Whether the column distinguishes severe cases from the others."""
    words = " ".join(map(fold, [sheet.header[position], *distinct(sheet.body[position])]))
    return bool(re.search(r"classi fin|cod eve|a97|grave|sever|alarm|warning|h\w?emorr", words))


def _joined(chunks: Iterable[pd.DataFrame]) -> pd.DataFrame:
    parts = list(chunks)
    return pd.DataFrame(
        {position: union_categoricals([part[position] for part in parts]) for position in parts[0]}
    )


def _days(sheet: Sheet, options: Options, notes: list[str]) -> tuple[pd.DataFrame, dict[int, str], bool]:
    """Return each record's dates, the use of each column behind them, and whether onset is among them."""
    first = {
        use: next((at for at in sheet.positions(*roles) if periods.holds_dates(sheet.body[at])), None)
        for use, roles in (
            ("onset", ("onset", "start")),
            ("notified", ("report", "date")),
            ("entered", ("entry",)),
        )
    }
    if first["onset"] is None and first["notified"] is None:
        first["notified"], first["entered"] = first["entered"], None
    dated = {use: position for use, position in first.items() if position is not None}
    days = pd.DataFrame(dict.fromkeys(first, pd.NaT), sheet.body.index).astype(DAY)
    weeks = sheet.positions("iso_week", "week")
    is_week_asked = any(columns.named(sheet.header, options, role) for role in ("week", "iso_week"))
    if dated and not is_week_asked:
        # All the date columns share one order of day and month, so they are parsed together.
        cells = pd.concat({use: sheet.body[position].astype("str") for use, position in dated.items()})
        numbers = (
            pd.concat(dict.fromkeys(dated, EPIDEMIOLOGICAL.parse(sheet.body[weeks[0]])[1])) if weeks else None
        )
        found = periods.dates_beside(cells, numbers, options.date_order)
        days = days.assign(**{use: found[use] for use in dated})
        undated = by_value(sheet.body[dated["onset"]], is_blank, bool) if "onset" in dated else True
        return (
            days.assign(undated=undated),
            {position: use for use, position in dated.items()},
            "onset" in dated,
        )

    when = periods.of_rows(sheet, options, None, notes)
    if when.kind not in (periods.WEEKLY, periods.DAILY):
        raise InputError("its records have no date or week. Name their column with --column date=HEADER.")
    # A record dated by its week counts as notified on the Saturday, so that the list covers that whole week.
    days = days.assign(
        onset=when.starts,
        notified=when.starts + _SUNDAY_TO_SATURDAY * int(when.kind == periods.WEEKLY),
        undated=False,
    )
    return days, dict.fromkeys(when.positions, "week"), is_of_onset(sheet.header[when.positions[0]])


def _diseases(sheet: Sheet, options: Options) -> pd.Series:
    """Return each record's disease, which is missing for one that arbo does not forecast."""
    for position in sheet.positions("disease"):
        cells = sheet.body[position]
        codes = _EVENT_CODES if fold(sheet.header[position]) == "cod eve" else {}
        found = by_value(cells, lambda cell, codes=codes: codes.get(cell) or disease_counted(cell), "str")  # type: ignore[misc]
        if found.nunique() == 1:
            return found.mask(by_value(cells, is_blank, bool), found.dropna().iloc[0])
        if found.notna().any():
            return found
        if distinct(cells) and position not in columns.filters(sheet.header, options):
            header = sheet.header[position]
            raise InputError(
                f"{header!r} names no disease that arbo knows. Give --disease, with --where "
                f"{header}=VALUE to choose its records or --column ignore={header} to count them all."
            )
    disease = sheet.stated().get("disease") or options.disease or ("dengue" if options.unnamed else None)
    if not disease:
        raise InputError(f"it does not say which disease it is about. {options.disease_advice}")
    return pd.Series(disease, sheet.body.index, dtype="str")
