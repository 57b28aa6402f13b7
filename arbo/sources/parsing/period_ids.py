"""Writes and parses DHIS2's and CHAP's periods. A Monday week maps to the Sunday week a day earlier."""

import re
from contextlib import suppress
from datetime import date, timedelta

from arbo.data.periods import MONTHLY, WEEKLY, Period
from arbo.data.weeks import sunday_of, week_label, week_start
from arbo.errors import InputError
from arbo.settings import PeriodType

_DAY, _TO_LAST_DAY = timedelta(days=1), timedelta(days=6)


def period_of_type(kind: PeriodType) -> Period:
    return MONTHLY if kind == "Monthly" else WEEKLY


def period_id(start: date, kind: PeriodType) -> str:
    """Write a period as DHIS2 identifies it: 202601, 2026W1 or 2026SunW1."""
    if kind == "Monthly":
        return f"{start:%Y%m}"
    if kind == "Weekly":
        year, number, _ = (start + _DAY).isocalendar()
        return f"{year}W{number}"
    return re.sub("-W0?", "SunW", week_label(start))


def parse_period(text: str) -> tuple[Period, date]:
    """Parse 202601, 2026-01, 2026W1, 2026SunW1 or 2026-01-05/2026-01-11 into a Period and its first day."""
    with suppress(ValueError):
        if found := re.fullmatch(r"(\d{4})-?(\d\d)", text):
            return MONTHLY, date(int(found[1]), int(found[2]), 1)
        if found := re.fullmatch(r"(\d{4})-?(Sun)?W(\d\d?)", text):
            year, number = int(found[1]), int(found[3])
            return WEEKLY, week_start(year, number) if found[2] else sunday_of(
                date.fromisocalendar(year, number, 1)
            )
        first, last = map(date.fromisoformat, text.split("/"))
        if last - first == _TO_LAST_DAY:
            return WEEKLY, sunday_of(first + _TO_LAST_DAY / 2)
    raise InputError(f"{text[:30]!r} is neither a month such as 2024-03 nor a week such as 2024W10.")
