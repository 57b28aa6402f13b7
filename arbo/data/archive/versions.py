"""Dates incoming observations, and finds those that differ from what the archive holds.

A version has four dates. `known_on` decides which runs may see it, and is assumed unless `dated`.
`seen_on` is when it demonstrably existed, which is all that the nowcast may learn from.
`loaded_on` is the calendar day of the load, whatever day the run was replaying. `extracted_on` is the
last day whose reports the source held, where it says so.
"""

from collections.abc import Mapping
from datetime import date
from typing import Any

import pandas as pd

from arbo.data.archive.unfinished import UNFINISHED, is_unfinished
from arbo.data.observations import INFODENGUE, LABELS, NUMBERS, PROFILE, group_numbers, optional_in
from arbo.data.periods import period_of

_AFTER_KEY = ["known_on", "dated", "seen_on", "loaded_on", "extracted_on", *NUMBERS, UNFINISHED, *LABELS]
WEATHER = ""  # the `disease` of a row that holds only temperature
RENAMED = "(name)"  # the `disease` of a row that holds only a place's new name
_DATE = "datetime64[s]"
TYPES = dict.fromkeys(["known_on", "seen_on", "loaded_on", "extracted_on"], _DATE) | {UNFINISHED: "float64"}
SETTLED_AFTER = pd.Timedelta(weeks=13)


def new_versions(
    stored: pd.DataFrame | None,
    table: pd.DataFrame,
    day: date,
    *,
    previous_run: date | None = None,
    today: date | None = None,
) -> pd.DataFrame:
    """The rows to append so that the archive holds `table`, as seen by a run on `day`.

    `table` may have the columns `extracted_on`, and `part`, which numbers the files that it was joined
    from. `previous_run` is the day of the run before, and `today` the calendar day of the load.
    """
    today, table = today or date.today(), table.reset_index(drop=True)
    rows = complete(table).assign(part=table.get("part", 0), extracted_on=table.get("extracted_on", pd.NaT))
    rows = rows.astype({"extracted_on": _DATE})
    if stored is None:
        stored = _stamp(rows.iloc[:0], rows["as_of"].iloc[:0], dated=True)
    unfinished = is_unfinished(stored, rows, day, today)
    remembered = _remember(stored, rows[unfinished & rows["as_of"].isna() & rows["extracted_on"].isna()])
    if (is_note := stored[UNFINISHED].notna()).any():
        stored = stored[~is_note]
    undated = rows[~unfinished & rows["as_of"].isna()].drop_duplicates(_key(rows), keep="last")
    dated = rows[~unfinished & rows["as_of"].notna()].drop_duplicates([*_key(rows), "as_of"], keep="last")
    parts = [
        remembered,
        _from_dated(stored, dated.sort_values("as_of", kind="stable")),
        _from_undated(stored, undated, day, previous_run),
    ]
    parts.append(_new_names([stored, *parts], rows, day))
    return _joined(parts).reset_index(drop=True).assign(loaded_on=pd.Timestamp(today)).astype(TYPES)


def appended(*parts: pd.DataFrame | None) -> pd.DataFrame | None:
    """Join tables of versions. Returns None if they hold no rows."""
    filled = [part for part in parts if part is not None and len(part)]
    return pd.concat(filled, ignore_index=True) if filled else None


def complete(table: pd.DataFrame) -> pd.DataFrame:
    """The table with every observation column, in the types that the archive stores."""
    types = {"location": "str", "disease": "str", period_of(table).column: _DATE, "as_of": _DATE}
    types |= dict.fromkeys(NUMBERS, "float64") | dict.fromkeys(LABELS, "str")
    types |= {name: "str" if name == PROFILE else "float64" for name in optional_in(table)}
    rows = _in_columns(table.reset_index(drop=True), types)
    return rows.assign(disease=rows["disease"].fillna(WEATHER)) if rows["disease"].hasnans else rows


def _in_columns(table: pd.DataFrame, types: Mapping[str, Any]) -> pd.DataFrame:
    """The table in these columns and types. Those that it lacks are blank, and share memory to save it."""
    lacking = {kind for name, kind in types.items() if name not in table}
    blank = {kind: pd.Series(index=table.index, dtype=kind) for kind in lacking}
    columns = {
        name: table[name].astype(kind) if name in table else blank[kind] for name, kind in types.items()
    }
    return pd.DataFrame(columns, copy=False)


def _joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Concatenate tables that have the same columns. Empty ones are skipped, which usually avoids a copy."""
    return pd.concat([part for part in parts if len(part)] or parts)


def _key(rows: pd.DataFrame) -> list[str]:
    return period_of(rows).key


def _day_after(rows: pd.DataFrame) -> pd.Series:
    """The first day after each row's period."""
    return period_of(rows).following(rows[period_of(rows).column])


def _stamp(rows: pd.DataFrame, known_on: pd.Series, dated: bool) -> pd.DataFrame:
    """The rows as versions that were known, and seen, from `known_on`."""
    return as_versions(rows.assign(known_on=known_on, seen_on=known_on, dated=dated))


def as_versions(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows in the columns and types of a table of versions."""
    return rows.reindex(columns=[*_key(rows), *_AFTER_KEY, *optional_in(rows)]).astype(TYPES)


def _remember(stored: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Make blank rows that record each unfinished period's count, so a later load can tell if it changed."""
    rows = rows.drop_duplicates(_key(rows), keep="last")
    before = stored.loc[stored[UNFINISHED].notna(), [*_key(rows), UNFINISHED]].drop_duplicates(
        _key(rows), keep="last"
    )
    rows = rows[
        rows["cases"] != rows[_key(rows)].merge(before, on=_key(rows), how="left")[UNFINISHED].to_numpy()
    ]
    values = [*NUMBERS, *optional_in(rows)]
    notes = _in_columns(rows.drop(columns=values), rows.dtypes.to_dict()).assign(
        **{UNFINISHED: rows["cases"]}
    )
    return _stamp(notes, _day_after(notes), dated=False)


def _new_names(held: list[pd.DataFrame], rows: pd.DataFrame, day: date) -> pd.DataFrame:
    """Make one row for each place that `rows` name otherwise than the last of its `held` versions does.

    A name is no part of a count. Storing the counts again under it would make them look revised.
    """
    column = period_of(rows).column
    is_named = rows["name"].notna() & (rows["disease"] != WEATHER) & (rows[column] <= pd.Timestamp(day))
    named = rows.loc[is_named, ["location", column]][::-1]  # of rows for the same period, the last counts
    given = rows.loc[named.groupby("location")[column].idxmax(), ["location", column, "name"]]
    latest = [
        table.loc[table["known_on"] <= pd.Timestamp(day), ["location", "name"]].groupby("location").last()
        for table in (held if len(given) else [held[0].iloc[:0]])
    ]
    before = pd.concat(latest).groupby("location")["name"].last()
    is_changed = given["location"].isin(before.index) & (
        given["name"] != before.reindex(given["location"]).array
    )
    changed = _in_columns(given[is_changed].assign(disease=RENAMED), rows.dtypes.to_dict())
    return _stamp(changed, pd.Series(pd.Timestamp(day), changed.index), dated=False)


def _standing(stored: pd.DataFrame, rows: pd.DataFrame, days: pd.Series) -> pd.DataFrame:
    """Return, for each row, the archived version of its count that was current on its day in `days`."""
    compared = [*NUMBERS, "case_definition", "known_on", *optional_in(stored)]
    if stored.empty or rows.empty:
        return _in_columns(rows[[]], stored.dtypes[compared].to_dict())
    # Matching on one integer, and fetching the values after, takes a fraction of the memory.
    series = group_numbers(pd.concat([stored[_key(rows)], rows[_key(rows)]]), _key(rows)).to_numpy()
    held = pd.DataFrame(
        {"series": series[: len(stored)], "day": stored["known_on"].to_numpy(), "at": range(len(stored))}
    )
    wanted = pd.DataFrame(
        {"series": series[len(stored) :], "day": days.astype(_DATE)}, rows.index
    ).sort_values("day", kind="stable")
    found = pd.merge_asof(wanted, held.sort_values("day", kind="stable"), on="day", by="series")["at"]
    positions = found.set_axis(wanted.index).reindex(rows.index).fillna(-1).astype(int)
    return stored[compared].reset_index(drop=True).reindex(positions).set_axis(rows.index)


def _differs(rows: pd.DataFrame, standing: pd.DataFrame) -> pd.Series:
    """Whether each row states a value that its stored version lacks or contradicts. Blanks change nothing."""
    changed = standing["known_on"].isna()
    for column in [*NUMBERS, "case_definition", *optional_in(rows)]:
        changed |= rows[column].notna() & (rows[column] != standing[column] if column in standing else True)
    return changed


def _from_undated(
    stored: pd.DataFrame, rows: pd.DataFrame, day: date, previous_run: date | None
) -> pd.DataFrame:
    """Make versions of rows without `as_of`. A new week dates from its end, and a revision from `day`."""
    week_end = _day_after(rows)
    seen = week_end.clip(lower=pd.Timestamp(day))
    standing = _standing(stored, rows, seen)
    first = standing["known_on"].isna()
    revised = ~first & _differs(rows, standing)
    known = week_end.mask(
        _was_missed(stored, rows[first], previous_run).reindex(rows.index, fill_value=False), seen
    )
    return _joined([
        _stamp(rows[first], known[first], dated=False).assign(seen_on=seen[first].astype(_DATE)),
        _stamp(rows[revised], seen[revised], dated=True),
    ])  # fmt: skip


def _was_missed(stored: pd.DataFrame, rows: pd.DataFrame, previous_run: date | None) -> pd.Series:
    """Whether each row's week was due, but absent, at the previous run. Such a week is not dated back."""
    if previous_run is None or rows.empty:
        return pd.Series(False, rows.index)
    *series, column = _key(rows)
    starts = stored.loc[stored["cases"].notna(), _key(rows)].groupby(series, as_index=False).min()
    start = rows[series].merge(starts, on=series, how="left")[column].to_numpy()
    return (rows[column] > start) & (_day_after(rows) <= pd.Timestamp(previous_run))


def _from_dated(stored: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Make versions of the rows whose values changed, dated by `as_of`. Rows must be sorted by it."""
    standing = _standing(stored, rows, rows["as_of"])
    new = rows[_differs(rows, standing)]
    versions = _stamp(new, new["as_of"], dated=True)

    # InfoDengue re-dates years of history whenever it reruns. A week first met long after it settled
    # is treated like an undated one; otherwise nobody could backtest on their own city's export.
    settled = (new["source"] == INFODENGUE) & (new["as_of"] - new[period_of(new).column] > SETTLED_AFTER)
    settled &= standing["known_on"].isna()[new.index] & ~new.duplicated(_key(rows))
    versions.loc[settled, "known_on"] = _day_after(new)[settled].astype(_DATE)
    versions.loc[settled, "dated"] = False
    if stored.empty or rows.empty:
        return versions

    # A newer download of a line list can lose cases, leaving a stored version later than any of its
    # own. The download's latest count of that week is then stored again, dated by its last day.
    final = rows.drop_duplicates(_key(rows), keep="last")
    last_day = rows.groupby(["disease", "source"], dropna=False)["as_of"].transform("max")[final.index]
    standing = _standing(pd.concat([stored, versions]), final, last_day)
    restated = _differs(final, standing) & (standing["known_on"] < last_day)
    return _joined([versions, _stamp(final[restated], last_day[restated], dated=True)])
