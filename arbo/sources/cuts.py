"""Notices a file that was cut short but still reads as a table, by comparing it with earlier loads.

A file may also shrink on purpose, and the other places' alerts must go out. So such a file is used, and the
operator is warned. Only its last row is set aside, if no line break shows that its last number is whole.
"""

from collections.abc import Sequence
from datetime import date

import pandas as pd

from arbo.data.archive.entries import Entry, Source
from arbo.data.observations import period_column
from arbo.data.periods import period_of
from arbo.data.text import listed
from arbo.settings import Data
from arbo.sources.reading import Reading

_SERIES = ["location", "disease"]
_LEAST_SHARE_OF_ROWS = 0.9  # of an earlier edition's; corrections take fewer away
_PERIODS_MISSED = 2  # a series is missed for this long; by then the bulletin shows it as no_data
# Losing a digit divides a number by ten or more. Half of that leaves room for late reports.
_LOST_DIGIT_FACTOR, _LEAST_OF_TWO_DIGITS = 5, 10


def check_for_cuts(
    readings: Sequence[Reading], stored: pd.DataFrame | None, loads: Sequence[Entry], data: Data, day: date
) -> None:
    """Add a warning to each file of cases that seems cut short. `loads` are the archive's loads in force."""
    files = [one for one in readings if _has_dated_counts(one.table)]
    is_look_back = any(load.day and load.day > day for load in loads)
    for reading in files:
        is_comparable = stored is not None and period_of(stored) == period_of(reading.table)
        held, sign = stored if is_comparable else None, None
        if held is not None and not is_look_back and not data.year:
            sign = _lost_series(reading, files, held, loads, data, day) or _shrank(reading, loads, data, day)
        is_last = reading.table["row"] == reading.open_row
        if is_last.any():
            sign = sign or _cut_in_last_row(reading.table, is_last, held)
        if not sign:
            continue
        warning = f"{reading.name} may have been cut short: {sign}. If so, copy it again and run again"
        if is_last.any():
            reading.table = reading.table[~is_last]
            reading.set_aside.append(f"row {reading.open_row}: the file may end in the middle of a number")
            warning += ". Its last row is not used; if the file is whole, add a line break at its end"
        reading.warnings.append(warning)


def _has_dated_counts(table: pd.DataFrame) -> bool:
    column = period_of(table).column
    return "cases" in table and period_column(table) == column and bool(table[column].notna().any())


def _span(table: pd.DataFrame) -> tuple[date, date]:
    starts = table[period_of(table).column]
    return starts.min().date(), starts.max().date()


def _editions(reading: Reading, loads: Sequence[Entry]) -> list[Source]:
    """The sources in `loads` that seem to be earlier editions of this file, and not a file of other rows."""
    (first, last), places = _span(reading.table), set(reading.table["location"].unique())
    found = []
    for source in (source for load in loads for source in load.sources):
        shared = places.intersection(source.locations)
        if not (shared and source.first_week and source.last_week):
            continue
        if source.name == reading.name:  # it may be a window that moves on, but not an excerpt
            is_edition = first == source.first_week or (
                first > source.first_week and last >= source.last_week
            )
        else:  # a name may hold the day of export, but a file of a few places is rather their correction
            has_most = 2 * len(shared) > len(source.locations)
            is_edition = first == source.first_week and (has_most or reading.open_row is not None)
        if is_edition:
            found.append(source)
    return found


def _lost_series(
    reading: Reading,
    files: Sequence[Reading],
    stored: pd.DataFrame,
    loads: Sequence[Entry],
    data: Data,
    day: date,
) -> str | None:
    """Name the places whose newest stored counts came from this file, and are now in none of the files."""
    if reading.coverage:  # a line list rightly has no row for a place without cases
        return None
    table, period = reading.table, period_of(stored)
    start, places = period.column, {place for one in _editions(reading, loads) for place in one.locations}
    if data.location or data.where:
        places &= set(table["location"].unique())
    counted = stored["cases"].notna()
    if not (places and counted.any()):
        return None
    newest = min(_span(table)[1], period.last_complete(day), stored[start][counted].max().date())
    since = pd.Timestamp(period.shift(newest, -_PERIODS_MISSED))
    held = stored.loc[counted & (stored[start] >= since), period.key]
    held = held[held["location"].isin(places) & held["disease"].isin(table["disease"].unique())]
    given = pd.concat(
        one.table.loc[one.table[start] >= since, period.key] for one in files if start in one.table
    )
    held_until, given_until = (rows.groupby(_SERIES)[start].max() for rows in (held, given))
    lost = held_until.index[~(given_until.reindex(held_until.index) >= held_until)]
    if lost.empty:
        return None
    return f"it lacks the latest counts of {listed(sorted(lost.unique('location')))}, which it had before"


def _shrank(reading: Reading, loads: Sequence[Entry], data: Data, day: date) -> str | None:
    """Say whether the file ends earlier, or has far fewer rows, than it did in the latest loads."""
    table, period = reading.table, period_of(reading.table)
    (first, last), since = _span(table), period.last_complete(day)
    recent = [load for load in loads if load is loads[-1] or (load.day and load.day >= since)]
    for source in _editions(reading, recent):
        is_other_selection = (data.disease and len(source.digests) > 1) or (
            (data.location or data.where) and set(source.locations) != set(table["location"].unique())
        )
        if is_other_selection or (source.name, source.first_week) != (reading.name, first):
            continue
        if source.last_week and last < source.last_week:
            return (
                f"it ends with {period.label(last)}, and it reached {period.label(source.last_week)} before"
            )
        if len(table) < _LEAST_SHARE_OF_ROWS * source.rows:
            return f"it gives {len(table):,} counts, and it gave {source.rows:,} before"
    return None


def _cut_in_last_row(table: pd.DataFrame, is_last: pd.Series, stored: pd.DataFrame | None) -> str | None:
    """Look for a sign of a cut in a last row that no line break follows."""
    period, last = period_of(table), table[is_last]
    if stored is not None:
        held = stored[stored[period.column].isin(last[period.column]) & stored["cases"].notna()]
        held = held.sort_values("known_on", kind="stable").drop_duplicates(period.key, keep="last")
        both = last.merge(held, on=period.key, suffixes=("", "_stored"))
        for column in last.columns.intersection(["cases", "population"]):
            before = both[f"{column}_stored"]
            if ((before >= _LEAST_OF_TWO_DIGITS) & (both[column] * _LOST_DIGIT_FACTOR <= before)).any():
                return "a number in its last row has fewer digits than it had before"
        if len(both) == len(last) and both["cases"].eq(both["cases_stored"]).all():
            return None
    return "it ends before all places have a row for its last period" if _ends_midway(table, last) else None


def _ends_midway(table: pd.DataFrame, last: pd.DataFrame) -> bool:
    """Whether a file in order of time ends before the series that followed its last one a period earlier."""
    period, newest = period_of(table), _span(table)[1]
    starts = table[period.column]
    if not last[period.column].eq(pd.Timestamp(newest)).all():
        return False
    earlier = table[starts == pd.Timestamp(period.shift(newest, -1))]
    own_row = earlier.merge(last[_SERIES])["row"].max()
    following = earlier.loc[(earlier["row"] > own_row) & earlier["cases"].notna(), _SERIES]
    return len(following) > 0 and following.merge(table.loc[starts == pd.Timestamp(newest), _SERIES]).empty
