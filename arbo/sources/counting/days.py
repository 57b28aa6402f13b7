"""Turns daily rows into weeks, and fills in the zeros that a sparse table leaves out."""

import numpy as np
import pandas as pd

from arbo.data.observations import TEMPERATURES, counts_in
from arbo.data.weeks import sundays
from arbo.sources.parsing.dates import DAY
from arbo.sources.parsing.periods import DAILY, WEEKLY
from arbo.sources.reading import Reading

FEWEST_DAYS = 5
_SPARSE_WEEKS_SHARE = 0.2  # of the weeks; if more lack a day, the table lists only days with cases


def days_to_weeks(reading: Reading) -> None:
    """Sum daily cases, and average daily temperatures, into weeks."""
    table = reading.table.assign(
        week_start=pd.Series(sundays(reading.table[DAILY]), reading.table.index).astype(DAY)
    )
    first, last = table[DAILY].min(), table[DAILY].max()
    series = [column for column in ("location", "disease", "as_of") if column in table]
    reading.table = table.drop_duplicates([column for column in table if column != "row"])
    twice = reading.table.duplicated([*series, DAILY], keep=False)
    reading.flag(twice, "the day appears twice with different values")
    reading.drop_faults(leave_unknown=[*series, DAILY, WEEKLY])
    table = reading.table
    groups = table.groupby([*series, WEEKLY], dropna=False)
    weeks = groups.last().drop(columns=DAILY)
    for column in table.columns.intersection(TEMPERATURES):
        weeks[column] = groups[column].mean().where(groups[column].count() >= FEWEST_DAYS).round(2)
    if "cases" in table:
        starts = weeks.index.get_level_values(WEEKLY)
        due = (
            7
            - (first - starts).days.to_numpy().clip(min=0)
            - (starts + pd.Timedelta(days=6) - last).days.to_numpy().clip(min=0)
        )
        # A table that writes its zeros means "unknown" by a missing day; one that never does means zero.
        sparse = not (table["cases"] == 0).any() and (groups.size() < due).mean() > _SPARSE_WEEKS_SHARE
        counts = groups[counts_in(table)]
        known = counts.count().ge(groups.size() if sparse else due, axis=0)
        weeks, whole = weeks.assign(**counts.sum().where(known), partial=due < 7), known["cases"]
        if not whole.all():
            reading.notes.append(f"{(~whole).sum()} week(s) lack a day's count and are left unknown")
        if sparse:
            reading.table = fill_zeros(weeks.reset_index(), WEEKLY)
            reading.notes.append("days that are not listed are read as zero")
            return
    reading.table = weeks.reset_index()


def fill_zeros(table: pd.DataFrame, kind: str) -> pd.DataFrame:
    """Add a zero for each period between the table's first and last for which a place has no row."""
    span = table[kind]
    every = pd.DataFrame(
        {kind: pd.date_range(span.min(), span.max(), freq="7D" if kind == WEEKLY else "MS").astype(DAY)}
    )
    key = [column for column in ("location", "disease") if column in table]
    labels = table.columns.intersection(
        [*key, "name", "parent", "case_definition", "date_basis", "source", "row"]
    )
    wanted = table[labels].drop_duplicates(key).merge(every, how="cross")
    lacking = ~pd.MultiIndex.from_frame(wanted[[*key, kind]]).isin(
        pd.MultiIndex.from_frame(table[[*key, kind]])
    )
    return pd.concat(
        [table, wanted[np.asarray(lacking)].assign(**dict.fromkeys(counts_in(table), 0.0))], ignore_index=True
    )
