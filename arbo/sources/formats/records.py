"""Counts a line list's records by place and week of onset, keeping the days on which they were entered."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from arbo.data.observations import KEY, counts_in
from arbo.data.profiles import YEAR_KEY
from arbo.data.text import fold
from arbo.data.weeks import sundays
from arbo.errors import InputError
from arbo.numerics.arrays import Array
from arbo.sources.counting import people
from arbo.sources.extraction import extraction_day
from arbo.sources.formats.line_list import LineList
from arbo.sources.formats.tallies import Tally
from arbo.sources.parsing.cells import by_value
from arbo.sources.parsing.dates import DAY
from arbo.sources.reading import Account, NoTableError, Options

_LONGEST_DELAY = pd.Timedelta(days=366)
_WEEK = pd.Timedelta(weeks=1)
_UNUSABLE_FORGIVEN, _MOST_UNUSABLE = 2, 0.25  # records, and their share; a file over both is refused
_OUTLYING_SHARE = 0.002  # of the notifications, at each end of the span
_MOST_BEFORE_CORE, _MOST_AFTER_CORE = 8 * _WEEK, 52 * _WEEK  # how far outlying dates may extend the span
_PROMPT = 3 * _WEEK  # a record entered within this time of its onset has consistent dates
_LEAST_ENTERED_SHARE = 0.1  # of the records; a list with fewer entry dates is taken to have none


def kept_rows(listing: LineList, remarks: Counter[str]) -> Iterator[pd.DataFrame]:
    """Yield the list's chunks with their cells trimmed, less blank rows and those that --where excludes."""
    found = False
    for chunk in listing.chunks:
        cells = pd.DataFrame({position: _trimmed(chunk[position]) for position in chunk})
        keep = (cells != "").any(axis=1)
        for position, wanted in listing.layout.filters.items():
            matches = by_value(cells[position], lambda cell, wanted=wanted: fold(cell) in wanted, bool)  # type: ignore[misc]
            remarks[f"records are left out by --where {listing.layout.header[position]}"] += int(
                (keep & ~matches).sum()
            )
            keep &= matches
        if keep.any():
            found = True
            yield cells[keep]
    if not found:
        raise NoTableError(
            "it has no records"
            + (" with the values that --where asks for." if listing.layout.filters else ".")
        )


def _trimmed(column: pd.Series) -> pd.Series:
    codes, values = pd.factorize(column)
    trimmed = pd.Categorical(pd.Index(values, dtype="str").str.strip())
    return pd.Series(trimmed.take(codes), column.index)


@dataclass
class RecordCounter:
    """Counts a line list's records one chunk at a time, so that the whole list is never in memory.

    A chunk has `onset`, `notified` and `entered` as days, `undated` where the onset was left blank,
    `location`, `notifier`, `disease`, and `cases`: 1, or 0 if the case definition leaves the record out. It
    may have the `record`'s own number.
    """

    options: Options
    remarks: Counter[str] = field(default_factory=Counter)
    _rows: int = 0
    _unusable: int = 0  # records whose dates are impossible, or whose place is unknown
    _parts: dict[str, list[pd.Series | pd.DataFrame]] = field(default_factory=dict)
    _seen: Array = field(
        default_factory=lambda: np.zeros(1, np.uint64)
    )  # sorted hashes of the records so far
    _outcomes: set[str] = field(default_factory=set)  # those that the list records

    def add(self, records: pd.DataFrame, about: Mapping[str, pd.Series]) -> None:
        """Count one chunk. `about` holds its columns on outcome, sex, age and the like, keyed by role."""
        self._rows += len(records)
        self._outcomes |= people.filled_outcomes(about)
        records = records.assign(**people.outcomes_of(about, records["cases"], records["disease"]))
        cases = self._usable(self._without_repeats(records) if "record" in records else records)
        found = {
            "notified": cases["notified"].value_counts(),
            "entries": cases.groupby("as_of").agg(
                records=("cases", "size"), consistent=("consistent", "sum"), entered=("entered", "sum")
            ),
            "location": cases["location"].value_counts(),
            "notifier": cases["notifier"].value_counts(),
            "counts": cases.groupby([*KEY, "as_of"], as_index=False)[counts_in(cases)].sum(min_count=1),
        }
        if groups := people.groups_of(about):
            found["groups"] = people.by_year(
                cases, {name: labels[cases.index] for name, labels in groups.items()}
            )
        for name, part in found.items():
            self._parts.setdefault(name, []).append(part)

    def total(self, name: str) -> pd.Series:
        """Add up one count over all chunks: `location`, `notifier`, `notified` (by day) or `entries`."""
        return pd.concat(self._parts[name]).groupby(level=0).sum()

    def _without_repeats(self, records: pd.DataFrame) -> pd.DataFrame:
        """Count the records entered twice. Drop them only on request, as official totals may keep them."""
        identity = records[["record", "notified", "disease"]].assign(
            place=records["notifier"].fillna(records["location"]),
            onset=records["onset"].where(records["notified"].isna()),
        )
        hashes = pd.util.hash_pandas_object(identity, index=False)
        earlier = self._seen[np.searchsorted(self._seen, hashes).clip(max=len(self._seen) - 1)] == hashes
        repeats = (earlier | hashes.duplicated()) & (records["record"] != "")
        new = np.unique(hashes)
        self._seen = np.insert(self._seen, np.searchsorted(self._seen, new), new)
        drops = self.options.duplicates == "drop"
        fate = "are left out" if drops else "are counted again; --duplicates drop leaves them out"
        self.remarks[f"records that repeat another's number, date, disease and place {fate}"] += int(
            repeats.sum()
        )
        return records[~repeats] if drops else records

    def _usable(self, records: pd.DataFrame) -> pd.DataFrame:
        today, remarks = pd.Timestamp(date.today()), self.remarks
        notified = records["notified"].where(records["notified"] <= today)
        day = records["onset"].mask(records["undated"], notified)
        possible = (day <= today) & ~(day > notified + _WEEK) & ~(day < notified - _LONGEST_DELAY)
        remarks["records dated in the future are set aside"] += int((day > today).sum())
        remarks["records with impossible dates are set aside"] += int((~possible & ~(day > today)).sum())
        if records["onset"].notna().any():
            remarks["records without onset are counted by their notification date"] += int(
                (records["undated"] & possible).sum()
            )
        placed = possible & records["location"].notna()
        self._unusable += int((~placed).sum())
        remarks["records without a known place are set aside"] += int((possible & ~placed).sum())
        remarks["records of other diseases are left out"] += int((placed & records["disease"].isna()).sum())

        notified, entered = notified.fillna(day), records["entered"]
        known = entered.where((entered >= day) & (entered <= today), notified)
        table = records[["location", "disease", "notifier", *counts_in(records)]].assign(
            week_start=pd.Series(sundays(day), records.index).astype(DAY),
            as_of=np.maximum(known, day),
            notified=notified,
            entered=entered.notna(),
            consistent=known - day <= _PROMPT,
        )
        return table[placed & records["disease"].notna()]

    def tally(self, name: str, has_onset: bool, is_classified: bool, account: Account) -> Tally:
        """Return the counts of all chunks. The caller still has to fill in which places the list covers."""
        notes = [f"{count} {remark}" for remark, count in self.remarks.items() if count]
        counts = pd.concat(self._parts["counts"])
        if counts.empty or self._unusable > max(_UNUSABLE_FORGIVEN, _MOST_UNUSABLE * self._rows):
            raise InputError(f"too few of its {self._rows} records are usable. " + "; ".join(notes))
        by_day = self.total("entries")
        last_day = extraction_day(by_day)
        if late := by_day["records"][by_day.index > last_day].sum():
            notes.append(
                f"{late} records dated long after the rest are taken as entered by {last_day:%Y-%m-%d}"
            )
        counts["as_of"] = counts["as_of"].clip(upper=last_day)
        counted = [name for name in counts_in(counts) if name in ("cases", *self._outcomes)]
        counts = counts.groupby([*KEY, "as_of"], as_index=False)[counted].sum(min_count=1)
        if by_day["entered"].sum() < _LEAST_ENTERED_SHARE * by_day["records"].sum():
            counts = counts.assign(as_of=pd.NaT)
        if not has_onset:
            notes.append("it has no onset dates, so cases are counted by week of notification")
        if not is_classified:
            notes.append("it has no final classification, so all notifications are counted")
        labels = {
            "case_definition": (self.options.case_definition or "probable") if is_classified else "notified",
            "date_basis": "onset" if has_onset else "notification",
        }
        account.added.append(
            f"{self._rows:,} records, of which {counts['cases'].sum():,.0f} are "
            f"{labels['case_definition']} cases"
        )
        groups = pd.concat(self._parts["groups"]) if "groups" in self._parts else None
        if groups is not None:
            groups = groups.groupby([*YEAR_KEY, "dimension", "group"], as_index=False, observed=True)[
                "cases"
            ].sum()
        covered = _span(self.total("notified"), counts["week_start"])
        return Tally(
            name,
            counts.astype({"as_of": DAY}),
            covered,
            last_day,
            labels,
            notes,
            account=account,
            groups=groups,
        )


def account_of(listing: LineList, kind: str, uses: dict[int, str]) -> Account:
    """Describe how the list was read. The columns that were skipped are counted, but not named."""
    header = listing.layout.header
    columns = [(header[position], use) for position, use in uses.items()]
    columns += [(header[position], "rows chosen by") for position in listing.layout.filters]
    if others := len(header) - len({*uses, *listing.layout.filters}):
        columns.append((f"{others} other column(s)", "not used"))
    return Account(kind, columns, "epidemiological weeks, Sunday to Saturday", headers=header)


def _span(notified: pd.Series, onset_weeks: pd.Series) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Return the first and last week that a list covers, given its number of notifications by day.

    A few mistyped dates must not extend the span over years of false zeros.
    """
    days, outlying = notified.index, _OUTLYING_SHARE * notified.sum()
    core = days[(notified.cumsum() > outlying) & (notified[::-1].cumsum()[::-1] > outlying)]
    days = days[(days >= core.min() - _MOST_BEFORE_CORE) & (days <= core.max() + _MOST_AFTER_CORE)]
    return pd.Timestamp(sundays([days.min()])[0]), onset_weeks[onset_weeks <= days.max()].max()
