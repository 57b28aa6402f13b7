"""Turning a table's dates, week numbers or months into weeks or months."""

import re
from collections.abc import Callable
from datetime import date, timedelta

import numpy as np
import pandas as pd

from arbo.data.observations import TEMPERATURES
from arbo.data.text import fold
from arbo.data.weeks import sundays, week_start
from arbo.errors import InputError
from arbo.sources.parsing.cells import by_value
from arbo.sources.parsing.dates import DAY, dates, parse_date, parse_month, parse_week, parse_year
from arbo.sources.parsing.headers import PERIODS
from arbo.sources.parsing.sheet import Sheet
from arbo.sources.reading import Options, Reading

WEEKLY, MONTHLY, YEARLY, DAILY = "week_start", "month_start", "year_start", "day"
FEWEST_DAYS = 5
_WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
_SHORTEST_MONTH_DAYS = 28
_SAME_WEEKDAY_SHARE = 0.8  # of a table's dates, for it to be weekly
_SAMPLED_VALUES = 2000
_WEEK_ONLY_SHARE = 0.05  # of the periods; if more cannot be months, the table is weekly
_SPARSE_WEEKS_SHARE = 0.2  # of the weeks; if more lack a day, the table lists only days with cases


def _iso_week(year: int, number: int) -> date:
    return date.fromisocalendar(year, number, 1) - timedelta(days=1)


def numbered(
    cells: pd.Series, kind: str, years: Callable[[], pd.Series | int], iso: bool = False
) -> pd.Series:
    """Weeks or months given by number; NaT for one that does not exist. `years` is asked only if needed."""
    parsed = by_value(
        cells, lambda cell: (parse_week if kind == WEEKLY else parse_month)(str(cell)) or (None, 0), object
    )
    year, number = (by_value(parsed, lambda pair, side=side: pair[side], float) for side in (0, 1))  # type: ignore[misc]
    if (year.isna() & (number > 0)).sum() > year.notna().sum():
        year = year.fillna(years())

    def start(key: float) -> date | None:
        try:
            year, number = divmod(int(key), 100)
            return (
                date(year, number, 1) if kind == MONTHLY else (_iso_week if iso else week_start)(year, number)
            )
        except ValueError:
            return None

    return by_value(year * 100 + number, start, DAY)


def from_dates(days: pd.Series, notes: list[str], kind: str | None = None) -> tuple[str, pd.Series]:
    """Tell weekly, monthly and daily dates apart. In a weekly table a date on another weekday is NaT."""
    distinct = pd.Series(days.dropna().unique()).sort_values()
    if distinct.empty:
        return kind or WEEKLY, days
    by_month = (
        distinct.dt.is_month_start | distinct.dt.is_month_end
    ).all() and distinct.diff().dt.days.min() >= _SHORTEST_MONTH_DAYS
    if kind == MONTHLY or (by_month and not (kind == WEEKLY and distinct.dt.day_of_week.nunique() == 1)):
        return MONTHLY, days - pd.to_timedelta(days.dt.day - 1, unit="D")
    weekday = int(days.dt.day_of_week.mode().iloc[0])
    usual = days.dt.day_of_week == weekday
    if kind != WEEKLY and usual.sum() < _SAME_WEEKDAY_SHARE * days.notna().sum():
        return DAILY, days
    if _WEEKDAYS[weekday] != "Sunday":
        notes.append(
            f"its weeks are dated on {_WEEKDAYS[weekday]}s; each is read as the Sunday-to-Saturday "
            "week that holds that day"
        )
    return WEEKLY, pd.Series(sundays(days), days.index).astype(DAY).where(usual)


def of_rows(sheet: Sheet, options: Options, notes: list[str]) -> tuple[str, pd.Series, pd.Series]:
    """The kind of period, each row's period, and the cells that it was read from."""
    found = sheet.positions(*PERIODS)
    if not found and (cells := sheet.column("year", "year_start")) is not None:
        firsts = by_value(
            cells,
            lambda cell: (year := parse_year(str(cell).removesuffix("-01-01"))) and date(year, 1, 1),
            DAY,
        )
        return YEARLY, firsts, cells
    if not found:
        raise InputError("it has no column of dates, weeks or months.")
    weeks = sheet.positions("week")
    if weeks and sheet.body[weeks[0]].nunique() > 2 * sheet.body[found[0]].nunique():
        found = weeks  # the date is that of the report, not of the row
    role, cells = sheet.roles[found[0]], sheet.body[found[0]]
    kind = {"week_start": WEEKLY, "week": WEEKLY, "month_start": MONTHLY, "month": MONTHLY}.get(role or "")
    sample = [str(cell) for cell in cells.unique()[:_SAMPLED_VALUES]]
    if sum(bool(parse_date(cell) or parse_date(cell, False)) for cell in sample) >= sum(
        bool(parse_week(cell) or parse_month(cell)) for cell in sample
    ):
        return (*from_dates(dates(cells, options.date_order), notes, kind), cells)

    def years() -> pd.Series | int:
        column = sheet.column("year")
        return (
            sheet.year(options)
            if column is None
            else by_value(column, lambda cell: parse_year(str(cell)), float)
        )

    chap = fold(sheet.header[found[0]]) == "time period"
    if (
        kind is None
        and fold(sheet.header[found[0]]) in ("dia", "day")
        and (months := sheet.column("month")) is not None
    ):
        first = numbered(months, MONTHLY, years)
        days = first + pd.to_timedelta(
            pd.to_numeric(cells.astype(str), errors="coerce").clip(0, 32) - 1, unit="D"
        )
        return DAILY, days.where(days.dt.month == first.dt.month).astype(DAY), cells
    if kind is None:
        kind = (
            WEEKLY
            if sum(bool(parse_week(cell) and not parse_month(cell)) for cell in sample)
            > _WEEK_ONLY_SHARE * len(sample)
            else MONTHLY
        )
        if kind == MONTHLY and not chap and len(sample) <= 12 and all(cell.isdigit() for cell in sample):
            raise InputError(
                f"periods such as {sample[0]} could be weeks or months. Name the column week or month."
            )
    iso = chap and kind == WEEKLY and not any(re.search("s", cell, re.I) for cell in sample)
    if iso:
        notes.append("its weeks start on Mondays; each is read as the week that starts the day before")
    return kind, numbered(cells, kind, years, iso), cells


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
    reading.drop_faults()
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
        sparse = (
            not (table["cases"] == 0).any()
            and table["cases"].notna().all()
            and (groups.size() < due).mean() > _SPARSE_WEEKS_SHARE
        )
        whole = (groups["cases"].count() >= due) | sparse
        weeks = weeks.assign(cases=groups["cases"].sum().where(whole), partial=due < 7)
        if not whole.all():
            reading.notes.append(f"{(~whole).sum()} week(s) lack a day's count and are left unknown")
        if sparse:
            reading.table = fill_zeros(weeks.reset_index(), WEEKLY)
            reading.notes.append("days that are not listed are read as zero")
            return
    reading.table = weeks.reset_index()


def fill_zeros(table: pd.DataFrame, kind: str) -> pd.DataFrame:
    """Add a zero for each period within the span that a place has no row for."""
    span = table[kind]
    every = pd.DataFrame(
        {kind: pd.date_range(span.min(), span.max(), freq="7D" if kind == WEEKLY else "MS").astype(DAY)}
    )
    key = [column for column in ("location", "disease") if column in table]
    labels = table.columns.intersection([*key, "name", "case_definition", "date_basis", "source", "row"])
    wanted = table[labels].drop_duplicates(key).merge(every, how="cross")
    lacking = ~pd.MultiIndex.from_frame(wanted[[*key, kind]]).isin(
        pd.MultiIndex.from_frame(table[[*key, kind]])
    )
    return pd.concat([table, wanted[np.asarray(lacking)].assign(cases=0.0)], ignore_index=True)
