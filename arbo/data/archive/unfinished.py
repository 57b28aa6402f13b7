"""Counts that were written down before their week had ended: a week under way, or a prefilled sheet's zeros.

Time passing does not make such a count the week's. It stays unknown until a delivery after the week's end
changes it, or the same source shows cases in a later week.
"""

from datetime import date

import pandas as pd

from arbo.data.observations import KEY

UNFINISHED = "unfinished_cases"  # the column in which the archive remembers such a count
_TO_SATURDAY = pd.Timedelta(days=6)
_WEEK = pd.Timedelta(weeks=1)
_MORE_THAN_A_DAY = 0.5  # of the week before; a week cannot hold that much on its first day


def is_unfinished(stored: pd.DataFrame, rows: pd.DataFrame, day: date, today: date) -> pd.Series:
    """For each row, whether its count may be only a part of its week's. `part` tells the sources apart."""
    unfinished = (rows["cases"] == 0) & (rows["as_of"] < rows["week_start"])  # prefilled, in a dated export
    counts = rows.loc[rows["cases"].notna(), [*KEY, "cases", "as_of", "extracted_on", "part"]]
    for _, source in counts.groupby("part"):
        # A source that dates itself needs no guessing, and nothing to be remembered.
        last_day = source["extracted_on"].fillna(source["as_of"].max())
        has_date = source["extracted_on"].notna() | source["as_of"].notna()
        unfinished[source.index[has_date & (source["week_start"] + _TO_SATURDAY > last_day)]] = True
        if not has_date.all():
            unfinished[_undated(stored, source[~has_date], pd.Timestamp(day), pd.Timestamp(today))] = True
    return unfinished


def _undated(stored: pd.DataFrame, counts: pd.DataFrame, day: pd.Timestamp, today: pd.Timestamp) -> pd.Index:
    totals = counts.groupby("week_start")["cases"].sum()
    newest = totals.index[totals > 0].max() if totals.any() else totals.index[0]
    # A sheet that has gone on to a later week is done with the earlier ones.
    open_weeks = counts[counts["week_start"] >= newest]
    written_by = today if _is_replay(totals, day) else day
    early = open_weeks["week_start"] + _WEEK > written_by

    said = stored[(stored["week_start"] >= newest) & (stored["cases"].notna() | stored[UNFINISHED].notna())]
    remembered = open_weeks[KEY].merge(said.drop_duplicates(KEY, keep="last"), on=KEY, how="left")
    unchanged = open_weeks["cases"] == remembered[UNFINISHED].to_numpy()
    return open_weeks.index[early | unchanged]


def _is_replay(totals: pd.Series, day: pd.Timestamp) -> bool:
    """Whether the table ends with cases that nobody could have counted by `day`, so that it is younger."""
    last = totals.index[-1]
    if totals[last] == 0 or last < day:
        return False
    return bool(last > day or totals[last] > _MORE_THAN_A_DAY * totals.get(last - _WEEK, float("inf")))
