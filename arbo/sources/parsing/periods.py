"""Turns a table's dates, week numbers or months into the first days of weeks or months."""

import re
from dataclasses import dataclass, replace
from datetime import date

import pandas as pd

from arbo.data.text import fold
from arbo.data.weeks import sundays
from arbo.errors import InputError
from arbo.sources.parsing import columns
from arbo.sources.parsing.cells import by_value, distinct
from arbo.sources.parsing.dates import (
    DAY,
    AmbiguousDatesError,
    dates,
    is_date,
    is_span,
    parse_month,
    parse_week,
    parse_year,
    season_in,
)
from arbo.sources.parsing.header_rows import advice_on_columns
from arbo.sources.parsing.headers import PERIODS, is_of_onset
from arbo.sources.parsing.sheet import Sheet
from arbo.sources.parsing.week_numbers import (
    EPIDEMIOLOGICAL,
    ISO,
    MIDWEEK,
    MONTHS,
    WEEKDAYS,
    Numbering,
    numbered,
    numbering_of,
    years_in_season,
)
from arbo.sources.reading import NoTableError, Options

WEEKLY, MONTHLY, YEARLY, DAILY = "week_start", "month_start", "year_start", "day"
_KINDS = dict.fromkeys(("week_start", "week_end", "week", "iso_week"), WEEKLY) | dict.fromkeys(
    ("month_start", "month"), MONTHLY
)
_STARTS, _ENDS = ("week_start", "start"), ("week_end", "end")
_SHORTEST_MONTH_DAYS = 28
_SAME_WEEKDAY_SHARE = 0.8  # of a table's dates, for it to be weekly
_SAMPLED_VALUES = 2000
_WEEK_ONLY_SHARE = 0.05  # of the periods; if more cannot be months, the table is weekly
_WEEK_SPAN_DAYS, _MONTH_SPAN_DAYS = (5, 7), (27, 31)  # from the first day to the last
_WEEKS_OF_SLACK = 1.5  # between a day of the year, in weeks, and its week's number under any convention
_MIDYEAR_WEEK = 26
_SAYS_EPIDEMIOLOGICAL = re.compile(r"epi|mmwr|\b(?:se|ew|semana)\b")
_WEEK = pd.Timedelta(weeks=1)


@dataclass(frozen=True)
class Periods:
    kind: str
    starts: pd.Series  # NaT where a row has none
    positions: list[int]  # of the columns that were used; the first holds the periods
    convention: str


def from_dates(days: pd.Series, notes: list[str], role: str = "date") -> tuple[str, pd.Series]:
    """Tell weekly, monthly and daily dates apart. In a weekly table a date on another weekday is NaT."""
    kind, known = _KINDS.get(role), pd.Series(days.dropna().unique()).sort_values()
    if known.empty:
        return kind or WEEKLY, days
    by_month = (
        known.dt.is_month_start | known.dt.is_month_end
    ).all() and known.diff().dt.days.min() >= _SHORTEST_MONTH_DAYS
    if kind == MONTHLY or (by_month and not (kind == WEEKLY and known.dt.day_of_week.nunique() == 1)):
        return MONTHLY, days - pd.to_timedelta(days.dt.day - 1, unit="D")
    weekday = int(days.dt.day_of_week.mode().iloc[0])
    usual = days.dt.day_of_week == weekday
    if kind != WEEKLY and usual.sum() < _SAME_WEEKDAY_SHARE * days.notna().sum():
        return DAILY, days
    if role in _STARTS and known.dt.is_year_start.any() and known.diff().min() >= _WEEK:
        usual = days.notna()  # weeks that are counted afresh from each 1 January
    name, middles = WEEKDAYS[weekday], days
    if role in (*_STARTS, *_ENDS):
        middles, verb = (days + MIDWEEK, "start") if role in _STARTS else (days - MIDWEEK, "end")
        if (verb, name) not in (("start", "Sunday"), ("end", "Saturday")):
            notes.append(
                f"its weeks {verb} on {name}s; each is read as the Sunday week that it shares most days with"
            )
    elif name != "Sunday":
        notes.append(
            f"its weeks are dated on {name}s; each is read as the Sunday-to-Saturday week that holds that "
            "day, unless --column week_start=HEADER or week_end=HEADER says otherwise"
        )
    return WEEKLY, pd.Series(sundays(middles), days.index).astype(DAY).where(usual)


def with_weeks_of_report(sheet: Sheet) -> Sheet:
    """In a table by week of onset, treat a "week of report" column that holds dates as the report date."""
    weeks = sheet.positions("week")
    if not any(is_of_onset(sheet.header[position]) for position in weeks):
        return sheet
    reports = [
        at
        for at in weeks
        if re.search("report|notif", fold(sheet.header[at])) and holds_dates(sheet.body[at])
    ]
    return replace(sheet, roles=["report" if at in reports else role for at, role in enumerate(sheet.roles)])


def of_one_length(sheet: Sheet, options: Options, notes: list[str]) -> Sheet:
    """If rows give their first and last day, keep those that span a week, or failing that a month."""
    first, last = sheet.column(*_STARTS), sheet.column(*_ENDS)
    if first is None or last is None or not (holds_dates(first) and holds_dates(last)):
        return sheet
    both = dates(pd.concat([first.astype(str), last.astype(str)], keys=["first", "last"]), options.date_order)
    days = (both["last"] - both["first"]).dt.days
    for name, role, span in (
        ("week", "week_start", _WEEK_SPAN_DAYS),
        ("month", "month_start", _MONTH_SPAN_DAYS),
    ):
        if days.between(*span).any():
            if (other := days.notna() & ~days.between(*span)).any():
                notes.append(f"{other.sum()} row(s) that do not span one {name} are left out")
            roles = [role if found in _STARTS else found for found in sheet.roles]
            return replace(sheet.rows(~other), roles=roles)
    if (days > 0).any():
        raise InputError(
            f"its rows span {days.median() + 1:.0f} days. arbo needs counts by day, week or month."
        )
    return sheet


def of_rows(sheet: Sheet, options: Options, labels: pd.DataFrame | None, notes: list[str]) -> Periods:
    """Find each row's period. Rows with equal `labels` are a series, whose order can settle the year."""
    found = [position for position in sheet.positions(*PERIODS) if distinct(sheet.body[position])]
    dated = [position for position in found if holds_dates(sheet.body[position])]
    counted = [
        position for position in found if position not in dated and _holds_numbers(sheet.body[position])
    ]
    weeks = _preferred(
        sheet, [position for position in counted if _KINDS.get(sheet.roles[position] or "") == WEEKLY]
    )
    if dated:
        position = _preferred(sheet, dated) or 0
        # Beside week numbers, a day of report dates the row's arrival and not its cases.
        if weeks is None or not (
            sheet.roles[position] == "report"
            or sheet.body[weeks].nunique() > 2 * sheet.body[position].nunique()
        ):
            return _by_date(sheet, position, weeks, options, notes)
    if counted:
        series = (
            None if labels is None else labels.groupby(list(labels), dropna=False, observed=True).ngroup()
        )
        return _by_number(sheet, counted[0] if weeks is None else weeks, options, series, notes)
    if found:
        return Periods(WEEKLY, pd.Series(pd.NaT, sheet.body.index, DAY), found[:1], "")
    if not (years := sheet.positions("year", "year_start")):
        raise NoTableError(f"it has no column of dates, weeks or months. {advice_on_columns(sheet.header)}")
    firsts = by_value(
        sheet.body[years[0]],
        lambda cell: (year := parse_year(str(cell).removesuffix("-01-01"))) and date(year, 1, 1),
        DAY,
    )
    return Periods(YEARLY, firsts, years[:1], "years")


def holds_dates(cells: pd.Series) -> bool:
    sample = distinct(cells)[:_SAMPLED_VALUES]
    return sum(map(is_date, sample)) >= max(
        sum(bool(parse_week(cell) or parse_month(cell)) for cell in sample), 1
    )


def _holds_numbers(cells: pd.Series) -> bool:
    return any(parse_week(cell) or parse_month(cell) for cell in distinct(cells)[:_SAMPLED_VALUES])


def _preferred(sheet: Sheet, positions: list[int]) -> int | None:
    """Choose among period columns: that of onset, or else the first. Raises InputError if two disagree."""
    alike = [position for position in positions if sheet.roles[position] == sheet.roles[positions[0]]]
    alike = [position for position in alike if is_of_onset(sheet.header[position])] or alike
    if len(alike) > 1 and sheet.roles[alike[0]] == "week":
        first, second = (EPIDEMIOLOGICAL.parse(sheet.body[position])[1] for position in alike[:2])
        if (first - second).abs().max() > 0:
            raise InputError(
                f"{sheet.header[alike[0]]!r} and {sheet.header[alike[1]]!r} give different weeks. Choose one "
                "with --column week=HEADER."
            )
    return next(iter(alike), None)


def _by_date(sheet: Sheet, position: int, weeks: int | None, options: Options, notes: list[str]) -> Periods:
    cells, role = sheet.body[position], sheet.roles[position] or "date"
    if role not in _KINDS and any(map(is_span, distinct(cells)[:_SAMPLED_VALUES])):
        role = "start"
    numbers = None if weeks is None else EPIDEMIOLOGICAL.parse(sheet.body[weeks])[1]
    kind, starts = from_dates(dates_beside(cells, numbers, options.date_order), notes, role)
    if weeks is not None and kind == WEEKLY:
        starts = _checked_against_numbers(sheet, starts, position, weeks, notes)
    convention = {
        WEEKLY: "weeks, by their dates",
        MONTHLY: "months",
        DAILY: "days, added up from Sunday to Saturday",
    }
    others = [] if weeks is None else [weeks]
    return Periods(kind, starts, [position, *others], convention[kind])


def dates_beside(cells: pd.Series, week_numbers: pd.Series | None, order: str | None) -> pd.Series:
    """Parse dates, using their rows' week numbers to tell day first from month first if need be."""
    try:
        return dates(cells, order)
    except AmbiguousDatesError:
        if week_numbers is None or not (order := order_by_weeks(cells, week_numbers)):
            raise
        return dates(cells, order)


def order_by_weeks(cells: pd.Series, week_numbers: pd.Series) -> str | None:
    """Return the order of day and month that puts more dates near their rows' week numbers. None if tied."""
    fits = {
        order: int(((dates(cells, order).dt.dayofyear / 7 - week_numbers).abs() <= _WEEKS_OF_SLACK).sum())
        for order in ("day-first", "month-first")
    }
    return max(fits, key=fits.__getitem__) if len(set(fits.values())) > 1 else None


def _checked_against_numbers(
    sheet: Sheet, starts: pd.Series, position: int, weeks: int, notes: list[str]
) -> pd.Series:
    """Check the rows' dates against their week numbers. If they differ, trust only unbroken weekly dates."""
    years, numbers = EPIDEMIOLOGICAL.parse(sheet.body[weeks])
    if (column := sheet.column("year")) is not None:
        years = years.fillna(by_value(column, lambda cell: parse_year(str(cell)), float))
    # At New Year the year beside a date is often the calendar's, so the nearest one is taken.
    years = ((starts + pd.to_timedelta(7 * (_MIDYEAR_WEEK - numbers), unit="D")).dt.year).fillna(years)
    by_number = min(
        (numbering.starts(years, numbers) for numbering in (EPIDEMIOLOGICAL, ISO)),
        key=lambda found: (found != starts).sum(),
    )
    differ = starts.notna() & by_number.notna() & (starts != by_number)
    if not differ.any():
        return starts.fillna(by_number)
    names = f"{sheet.header[position]!r} and {sheet.header[weeks]!r}"
    pairs = pd.DataFrame({"start": starts, "number": numbers}).dropna(subset="number").drop_duplicates()
    is_unbroken = pairs["start"].sort_values().diff().iloc[1:].eq(_WEEK).all()
    if not is_unbroken:
        raise InputError(
            f"row {differ.idxmax()}: {names} name different weeks, and the dates do not run without a break. "
            f"Choose with --column week_start={sheet.header[position]} or --column "
            f"week={sheet.header[weeks]}."
        )
    notes.append(
        f"{names} name different weeks in {differ.sum()} row(s); the dates run without a break, and are used"
    )
    return starts


def _by_number(
    sheet: Sheet, position: int, options: Options, series: pd.Series | None, notes: list[str]
) -> Periods:
    cells, used = sheet.body[position], [position, *sheet.positions("year", "season")]
    if fold(sheet.header[position]) in ("dia", "day") and (months := sheet.positions("month")):
        first = _by_number(sheet, months[0], options, None, notes).starts
        offsets = pd.to_numeric(cells.astype(str), errors="coerce").clip(0, 32) - 1
        days = first + pd.to_timedelta(offsets, unit="D")
        return Periods(
            DAILY, days.where(days.dt.month == first.dt.month).astype(DAY), [*used, months[0]], "days"
        )
    numbering = _numbering(sheet, position, options, notes)
    if numbering not in (MONTHS, EPIDEMIOLOGICAL):
        notes.append(f"it has {numbering}")
    starts = numbered(
        cells, numbering, lambda numbers: years_of(sheet, options, numbers, series, numbering), series, notes
    )
    return Periods(MONTHLY if numbering == MONTHS else WEEKLY, starts, used, str(numbering))


def years_of(
    sheet: Sheet, options: Options, numbers: pd.Series, series: pd.Series | None, numbering: Numbering
) -> pd.Series | int:
    """Find the year of each week or month number: in a column of years or seasons, a title or an option."""
    column = sheet.column("year", "season")
    if column is None:
        seasons: pd.Series | int | None = sheet.season(options)
        if seasons is None:
            return sheet.year(options)
    else:
        years = by_value(column, lambda cell: parse_year(str(cell)), float)
        if years.notna().any() and sheet.positions("year") and not options.season:
            return years.reindex(numbers.index)
        seasons = years.fillna(by_value(column, lambda cell: season_in(str(cell)), float)).reindex(
            numbers.index
        )
        series = (
            None
            if series is None
            else pd.concat([series, seasons], axis=1, keys=[0, 1]).groupby([0, 1], dropna=False).ngroup()
        )
    return years_in_season(
        numbers, pd.Series(0, numbers.index) if series is None else series, seasons, numbering
    )


def is_dhis2(sheet: Sheet) -> bool:
    """Whether the headers are a DHIS2 export's, or a CHAP file's, which writes periods the same way."""
    return any(
        re.match(r"org(ani[sz]ation)? ?unit|time period$|period ?(id|code)$|pe$", fold(cell))
        for cell in sheet.header
    )


def _numbering(sheet: Sheet, position: int, options: Options, notes: list[str]) -> Numbering:
    role, sample = sheet.roles[position], distinct(sheet.body[position])[:_SAMPLED_VALUES]
    kind = _KINDS.get(role or "")
    if kind is None:
        only_weeks = sum(bool(parse_week(cell) and not parse_month(cell)) for cell in sample)
        kind = WEEKLY if only_weeks > _WEEK_ONLY_SHARE * len(sample) else MONTHLY
        if (
            kind == MONTHLY
            and not is_dhis2(sheet)
            and len(sample) <= MONTHS.usual_last
            and all(map(str.isdigit, sample))
        ):
            header = sheet.header[position]
            raise InputError(
                f"the periods in {header!r} could be weeks or months. Say which with --column week={header} "
                f"or --column month={header}."
            )
    if kind == MONTHLY:
        return MONTHS
    # 2024W10 is DHIS2's form, and 2024-W10 ISO's. The second is also written for epidemiological weeks.
    header = fold(sheet.header[position])
    has_iso_form = any(re.search(r"W ?\d", cell, re.I) for cell in sample)
    has_dhis2_form = any(
        re.fullmatch(r"\d{4}W\d\d?", cell) for cell in sample
    ) and not _SAYS_EPIDEMIOLOGICAL.search(header)
    has_iso_year = any("iso" in fold(sheet.header[at]) for at in sheet.positions("year"))
    is_iso = role == "iso_week" or has_iso_year or (has_iso_form and role not in _KINDS)
    if not columns.named(sheet.header, options, "week"):
        is_iso |= has_dhis2_form or (has_iso_form and is_dhis2(sheet))
        years, numbers = ISO.parse(pd.Series(sample))
        differ = not ISO.starts(years, numbers).equals(EPIDEMIOLOGICAL.starts(years, numbers))
        if has_iso_form and differ and not (is_iso or _SAYS_EPIDEMIOLOGICAL.search(header)):
            notes.append(
                "its weeks are read as epidemiological ones. ISO's begin a week earlier in some of "
                f"its years; for those, give --column iso_week={sheet.header[position]}"
            )
    return numbering_of(sample, ISO if is_iso else EPIDEMIOLOGICAL)
