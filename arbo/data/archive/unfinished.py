"""Counts that were written down before their period had ended: one under way, or a prefilled sheet's zeros.

Such a count is not the week's total, however much time passes. It stays unknown until a delivery after
the week's end changes it, or the same source shows cases in a later week.
"""

from datetime import date

import pandas as pd

from arbo.data.periods import Period, period_of

UNFINISHED = "unfinished_cases"  # the column in which the archive remembers such a count
_DAY = pd.Timedelta(days=1)
_MORE_THAN_A_DAY = 0.5  # of the week before; a week cannot hold that much on its first day


def is_unfinished(stored: pd.DataFrame, rows: pd.DataFrame, day: date, today: date) -> pd.Series:
    """For each row, whether its count may be only a part of its week's. `part` tells the sources apart."""
    period = period_of(rows)
    unfinished = (rows["cases"] == 0) & (rows["as_of"] < rows[period.column])  # prefilled, in a dated export
    counts = rows.loc[rows["cases"].notna(), [*period.key, "cases", "as_of", "extracted_on", "part"]]
    for _, source in counts.groupby("part"):
        # Where a source gives its own date, a period is unfinished if it ends after that date.
        last_day = source["extracted_on"].fillna(source["as_of"].max())
        has_date = source["extracted_on"].notna() | source["as_of"].notna()
        ends = period.following(source[period.column]) - _DAY
        unfinished[source.index[has_date & (ends > last_day)]] = True
        if not has_date.all():
            unfinished[_undated(stored, source[~has_date], pd.Timestamp(day), pd.Timestamp(today))] = True
    return unfinished


def _undated(stored: pd.DataFrame, counts: pd.DataFrame, day: pd.Timestamp, today: pd.Timestamp) -> pd.Index:
    """The undated rows whose period has not ended, or whose count is unchanged since before it ended."""
    period = period_of(counts)
    totals = counts.groupby(period.column)["cases"].sum()
    newest = totals.index[totals > 0].max() if totals.any() else totals.index[0]
    # A sheet that has gone on to a later week is done with the earlier ones.
    open_weeks = counts[counts[period.column] >= newest]
    written_by = today if _is_replay(totals, day, period) else day
    early = period.following(open_weeks[period.column]) > written_by

    said = stored[(stored[period.column] >= newest) & (stored["cases"].notna() | stored[UNFINISHED].notna())]
    remembered = open_weeks[period.key].merge(
        said.drop_duplicates(period.key, keep="last"), on=period.key, how="left"
    )
    unchanged = open_weeks["cases"] == remembered[UNFINISHED].to_numpy()
    return open_weeks.index[early | unchanged]


def _is_replay(totals: pd.Series, day: pd.Timestamp, period: Period) -> bool:
    """Whether the table was written after `day`: it ends with cases that nobody could know by then."""
    last = totals.index[-1]
    if totals[last] == 0 or last < day:
        return False
    return bool(
        last > day
        or totals[last] > _MORE_THAN_A_DAY * totals.get(pd.Timestamp(period.shift(last, -1)), float("inf"))
    )
