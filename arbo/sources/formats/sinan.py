"""Counts a SINAN line list by residence and week of onset, keeping the days on which cases were entered."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from arbo.data.observations import KEY, SINAN
from arbo.data.places import as_location, is_municipality
from arbo.data.weeks import sundays
from arbo.errors import InputError
from arbo.sources.parsing import locations
from arbo.sources.parsing.cells import by_value
from arbo.sources.parsing.dates import DAY, dates, parse_date
from arbo.sources.parsing.headers import disease_in
from arbo.sources.reading import Options, Reading

# CLASSI_FIN. On old dengue forms 2 is a case with complications; for Zika it is a discarded one.
_DISCARDED = {"dengue": (5,), "chikungunya": (5, 2), "zika": (2,)}
_CONFIRMED = {"dengue": (1, 2, 3, 4, 10, 11, 12), "chikungunya": (1, 13), "zika": (1,)}
_LONGEST_DELAY = pd.Timedelta(days=366)
_WEEK = pd.Timedelta(weeks=1)
_UNUSABLE_FORGIVEN, _MOST_UNUSABLE = 2, 0.25  # records, and their share; a file over both is refused
_ONE_CITY = 0.8  # a place with this share of the cases is probably the list's owner
_OUTLYING_SHARE = 0.002  # of the notifications, at each end of the span
_MOST_BEFORE_CORE, _MOST_AFTER_CORE = 8 * _WEEK, 52 * _WEEK  # how far outlying dates may extend the span
_SAME_LIST_SHARE = 0.7  # of a file's cases, found again in a newer download of it
_SUNDAY_TO_FRIDAY = pd.Timedelta(days=5)


@dataclass(frozen=True)
class Tally:
    """One line list's counts, with nothing left of its patients."""

    name: str
    counts: pd.DataFrame  # location, disease, week_start, as_of, cases
    covered: tuple[pd.Timestamp, pd.Timestamp]  # the first and last week that the file covers
    last_day: pd.Timestamp
    labels: dict[str, str]
    notes: list[str]


def tally(name: str, chunks: Iterator[pd.DataFrame], options: Options) -> Tally:
    remarks: Counter[str] = Counter()
    parts, reported, rows, columns = [], [], 0, set()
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
        parts.append(cases.groupby([*KEY, "as_of"], as_index=False)["cases"].sum())
    unusable = sum(count for remark, count in remarks.items() if "set aside" in remark)
    notes = [f"{count} {remark}" for remark, count in remarks.items() if count]
    if unusable >= rows or unusable > max(_UNUSABLE_FORGIVEN, _MOST_UNUSABLE * rows):
        raise InputError(f"too few of its {rows} records are usable. " + "; ".join(notes))
    counts = pd.concat(parts).groupby([*KEY, "as_of"], as_index=False)["cases"].sum()
    # A few mistyped dates must not extend the span over years of false zeros.
    days = pd.concat(reported).groupby(level=0).sum()
    outlying = _OUTLYING_SHARE * days.sum()
    core = days.index[(days.cumsum() > outlying) & (days[::-1].cumsum()[::-1] > outlying)]
    days = days.index[
        (days.index >= core.min() - _MOST_BEFORE_CORE) & (days.index <= core.max() + _MOST_AFTER_CORE)
    ]
    first, last = (
        pd.Timestamp(sundays([days.min()])[0]),
        counts["week_start"][counts["week_start"] <= days.max()].max(),
    )
    if "onset" not in columns:
        notes.append("it has no onset dates, so cases are counted by week of notification")
    if "residence" not in columns and "notifier" in columns:
        notes.append("it has no residence, so cases are counted where they were notified")
    by_place = counts.groupby("location")["cases"].sum()
    if len(by_place) > 1 and by_place.max() > _ONE_CITY * by_place.sum() and not options.location:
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
    last_day = counts["as_of"].max()
    counts = counts if "entered" in columns else counts.assign(as_of=pd.NaT).astype({"as_of": DAY})
    return Tally(name, counts, (first, last), last_day, labels, notes)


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
    remarks["records without a municipality are set aside"] += int((location.isna() & possible).sum())

    disease = by_value(text("disease"), disease_in, "str")
    usual = options.disease if disease.isna().all() else disease.mode().iloc[0]
    if usual is None and not options.unnamed and len(chunk):
        raise InputError("it does not say which disease it is about. Give it with --disease.")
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


def to_readings(tallies: list[Tally]) -> list[Reading]:
    """Join the files' counts, leaving out any file that a newer download replaces.

    Files of different years are added, since each holds a few onsets from the other's weeks.
    """
    readings = []
    kept = [
        one
        for index, one in enumerate(tallies)
        if not any(
            _replaces(other, one, later > index) for later, other in enumerate(tallies) if later != index
        )
    ]
    for labels in {tuple(one.labels.items()): one.labels for one in kept}.values():
        alike = [one for one in kept if one.labels == labels]
        name = alike[0].name + (f" and {len(alike) - 1} more" if len(alike) > 1 else "")
        notes = [note if len(alike) == 1 else f"({one.name}) {note}" for one in alike for note in one.notes]
        readings.append(Reading(name, _versions(alike).assign(**labels, source=SINAN, row=0), notes))
    if replaced := [one.name for one in tallies if not any(one is other for other in kept)]:
        readings[0].notes.append(
            f"{', '.join(replaced)} is left out: a newer file covers the same places and weeks"
        )
    return readings


def _replaces(other: Tally, one: Tally, given_later: bool) -> bool:
    """Whether `other` is a newer download of the same list: most of `one`'s cases are in it again."""
    mine, theirs = (tally.counts.groupby(KEY)["cases"].sum() for tally in (one, other))
    shared = np.minimum(mine, theirs.reindex(mine.index, fill_value=0)).sum()
    return bool(
        shared > _SAME_LIST_SHARE * mine.sum() and (other.last_day, given_later) > (one.last_day, False)
    )


def _versions(tallies: list[Tally]) -> pd.DataFrame:
    """Running totals by day of entry, starting from each week's count on the Sunday after it."""
    counts = pd.concat([one.counts for one in tallies])
    zeros = pd.concat([
        one.counts[["location", "disease"]].drop_duplicates().merge(
            pd.DataFrame({"week_start": pd.date_range(*one.covered, freq="7D").astype(DAY)}), how="cross"
        )
        for one in tallies
    ])  # fmt: skip
    dated = counts["as_of"].notna().all()
    table = pd.concat([counts, zeros.assign(cases=0.0)], ignore_index=True)
    ended = table["week_start"] + _WEEK
    table["as_of"] = (np.maximum(table["as_of"].fillna(ended), ended) if dated else ended).astype(DAY)
    table = table.groupby([*KEY, "as_of"], as_index=False)["cases"].sum()
    table["cases"] = table.groupby(KEY)["cases"].cumsum()
    whole = pd.Series(False, table.index)
    for one in tallies:
        inside = table["week_start"].between(*one.covered) & (
            table["week_start"] + _SUNDAY_TO_FRIDAY <= one.last_day
        )
        whole |= inside & table["disease"].isin(one.counts["disease"].unique())
    return (table if dated else table.drop(columns="as_of")).assign(partial=~whole)
