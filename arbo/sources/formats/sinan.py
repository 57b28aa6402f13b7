"""Counts a SINAN line list by residence and week of onset, keeping the days on which cases were entered."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from arbo.data.observations import KEY
from arbo.data.places import as_location, is_municipality
from arbo.data.weeks import sundays
from arbo.errors import InputError
from arbo.sources import coverage
from arbo.sources.extraction import extraction_day
from arbo.sources.formats.tallies import Tally, as_national
from arbo.sources.parsing import locations
from arbo.sources.parsing.cells import by_value
from arbo.sources.parsing.dates import DAY, dates, parse_date
from arbo.sources.parsing.headers import disease_in
from arbo.sources.reading import Options

# CLASSI_FIN. On old dengue forms 2 is a case with complications; for Zika it is a discarded one.
_DISCARDED = {"dengue": (5,), "chikungunya": (5, 2), "zika": (2,)}
_CONFIRMED = {"dengue": (1, 2, 3, 4, 10, 11, 12), "chikungunya": (1, 13), "zika": (1,)}
_LONGEST_DELAY = pd.Timedelta(days=366)
_WEEK = pd.Timedelta(weeks=1)
_UNUSABLE_FORGIVEN, _MOST_UNUSABLE = 2, 0.25  # records, and their share; a file over both is refused
_OUTLYING_SHARE = 0.002  # of the notifications, at each end of the span
_MOST_BEFORE_CORE, _MOST_AFTER_CORE = 8 * _WEEK, 52 * _WEEK  # how far outlying dates may extend the span
_PROMPT = 3 * _WEEK  # from onset to entry, within which a record's dates bear each other out
_LEAST_ENTERED_SHARE = 0.1  # of the records; a list with fewer entry dates is taken to have none


def tally(name: str, chunks: Iterator[pd.DataFrame], options: Options) -> Tally:
    remarks: Counter[str] = Counter()
    parts, reported, entries, homes, notifiers, rows, columns = [], [], [], [], [], 0, set()
    for chunk in chunks:
        columns = set(chunk.columns)
        options = _with_order(chunk, options)
        chunk = chunk[
            pd.concat(
                [by_value(chunk[role], lambda cell: bool(cell.strip()), bool) for role in chunk], axis=1
            ).any(axis=1)
        ]
        rows += len(chunk)
        cases = _cases(chunk, options, remarks)
        reported.append(cases["notified"].value_counts())
        entries.append(
            cases.groupby("as_of").agg(
                records=("cases", "size"), consistent=("consistent", "sum"), entered=("entered", "sum")
            )
        )
        homes.append(cases["location"].value_counts())
        notifiers.append(cases["notifier"].value_counts())
        parts.append(cases.groupby([*KEY, "as_of"], as_index=False)["cases"].sum())
    unusable = sum(count for remark, count in remarks.items() if "set aside" in remark)
    notes = [f"{count} {remark}" for remark, count in remarks.items() if count]
    if unusable >= rows or unusable > max(_UNUSABLE_FORGIVEN, _MOST_UNUSABLE * rows):
        raise InputError(f"too few of its {rows} records are usable. " + "; ".join(notes))
    by_day, residents, notified_by = (
        pd.concat(pieces).groupby(level=0).sum() for pieces in (entries, homes, notifiers)
    )
    last_day = extraction_day(by_day)
    if late := by_day["records"][by_day.index > last_day].sum():
        notes.append(f"{late} records dated long after the rest are taken as entered by {last_day:%Y-%m-%d}")
    counts = pd.concat(parts)
    counts["as_of"] = counts["as_of"].clip(upper=last_day)
    counts = counts.groupby([*KEY, "as_of"], as_index=False)["cases"].sum()
    if by_day["entered"].sum() < _LEAST_ENTERED_SHARE * by_day["records"].sum():
        counts = counts.assign(as_of=pd.NaT)
    covered = _span(pd.concat(reported).groupby(level=0).sum(), counts["week_start"])
    if "onset" not in columns:
        notes.append("it has no onset dates, so cases are counted by week of notification")
    if "residence" not in columns and "notifier" in columns:
        notes.append("it has no residence, so cases are counted where they were notified")
    by_place = counts.groupby("location")["cases"].sum()
    if len(by_place) > 1 and coverage.owner(by_place) and not options.location:
        notes.append(
            f"it seems to be the list of {by_place.idxmax()}, so other places' counts are "
            "incomplete; see --location"
        )
    if "classification" not in columns:
        notes.append("it has no final classification, so all notifications are counted")
    labels = {
        "case_definition": (options.case_definition or "probable")
        if "classification" in columns
        else "notified",
        "date_basis": "onset" if "onset" in columns else "notification",
    }
    whole = Tally(name, counts.astype({"as_of": DAY}), covered, last_day, labels, notes)
    if options.national or coverage.is_national(residents, notified_by):
        return as_national(whole, coverage.reporting_states(residents, notified_by))
    places, states = coverage.local_scope(residents, notified_by)
    return replace(whole, places=places, whole_states=states)


def _span(notified: pd.Series, onset_weeks: pd.Series) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and last week of a list, given its number of notifications by day.

    A few mistyped dates must not extend the span over years of false zeros.
    """
    days, outlying = notified.index, _OUTLYING_SHARE * notified.sum()
    core = days[(notified.cumsum() > outlying) & (notified[::-1].cumsum()[::-1] > outlying)]
    days = days[(days >= core.min() - _MOST_BEFORE_CORE) & (days <= core.max() + _MOST_AFTER_CORE)]
    return pd.Timestamp(sundays([days.min()])[0]), onset_weeks[onset_weeks <= days.max()].max()


def _with_order(chunk: pd.DataFrame, options: Options) -> Options:
    """The options with a date order: SINAN's day first, unless more dates are valid month first."""
    if options.date_order:
        return options
    cells = [
        cell.strip()
        for role in ("onset", "notified", "entered")
        if role in chunk
        for cell in chunk[role].unique()
    ]
    day_first, month_first = (sum(bool(parse_date(cell, first)) for cell in cells) for first in (True, False))
    return replace(options, date_order="month-first" if month_first > day_first else "day-first")


def _cases(chunk: pd.DataFrame, options: Options, remarks: Counter[str]) -> pd.DataFrame:
    """One row for each usable record, with `cases` 1, or 0 if the case definition leaves it out."""

    def text(role: str) -> pd.Series:
        return by_value(chunk[role], str.strip, "category") if role in chunk else pd.Series("", chunk.index)

    today = pd.Timestamp(date.today())
    onset, notified, entered = (
        dates(text(role), options.date_order) for role in ("onset", "notified", "entered")
    )
    notified = notified.where(notified <= today)
    undated = text("onset") == ""
    day = onset.mask(undated, notified)
    possible = (day <= today) & ~(day > notified + _WEEK) & ~(day < notified - _LONGEST_DELAY)
    remarks["records with impossible dates are set aside"] += int((~possible).sum())
    if "onset" in chunk:
        remarks["records without onset are counted by their notification date"] += int(
            (undated & possible).sum()
        )

    if "residence" in chunk or "notifier" in chunk:
        home, notifier = (by_value(text(role), _municipality, "str") for role in ("residence", "notifier"))
        location = home.fillna(notifier)
        if "residence" in chunk:
            remarks["records without residence are counted where they were notified"] += int(
                (home.isna() & notifier.notna() & possible).sum()
            )
    else:
        location = pd.Series(locations.supplied(options), chunk.index)
        notifier = pd.Series(None, chunk.index, dtype="str")
    remarks["records without a municipality are set aside"] += int((location.isna() & possible).sum())

    disease = by_value(text("disease"), disease_in, "str")
    usual = options.disease if disease.isna().all() else disease.mode().iloc[0]
    if usual is None and not options.unnamed and len(chunk):
        raise InputError(f"it does not say which disease it is about. {options.disease_advice}")
    disease = disease.mask(text("disease").isin(["", "A92", "A92."]), usual or "dengue")
    remarks["records of other diseases are set aside"] += int(
        (disease.isna() & possible & location.notna()).sum()
    )

    notified = notified.fillna(day)
    known = entered.where((entered >= day) & (entered <= today), notified)
    table = pd.DataFrame(
        {
            "location": location,
            "disease": disease,
            "week_start": pd.Series(sundays(day), chunk.index).astype(DAY),
            "as_of": np.maximum(known, day),
            "notified": notified,
            "notifier": notifier,
            "entered": entered.notna(),
            "consistent": known - day <= _PROMPT,
            "cases": _counts(chunk, disease, options),
        }
    )
    return table[possible & location.notna() & disease.notna()]


def _municipality(cell: str) -> str | None:
    location = as_location(cell)
    return location if is_municipality(location) else None


def _counts(chunk: pd.DataFrame, disease: pd.Series, options: Options) -> pd.Series:
    if "classification" not in chunk and options.case_definition == "confirmed":
        raise InputError("it has no final classification, so confirmed cases cannot be counted.")
    if "classification" not in chunk or options.case_definition == "notified":
        return pd.Series(1.0, chunk.index)
    code = by_value(chunk["classification"], _classification, int)
    confirmed = options.case_definition == "confirmed"
    listed = sum(
        (disease == name) & code.isin(codes)
        for name, codes in (_CONFIRMED if confirmed else _DISCARDED).items()
    )
    return pd.Series(np.where(listed, confirmed, not confirmed), chunk.index, dtype=float)


def _classification(cell: str) -> int:
    found = re.match(r"\s*([0-9]{1,2})\b", cell)
    return int(found[1]) if found else 0
