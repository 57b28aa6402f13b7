"""Dates the weeks and months that are given by number, and works out the year of each."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd

from arbo.data.weeks import sunday_of
from arbo.errors import InputError
from arbo.sources.parsing.cells import by_value
from arbo.sources.parsing.dates import DAY, parse_month, parse_week

WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
MONDAY, SUNDAY = 0, 6
MIDWEEK = timedelta(
    days=3
)  # the day this far from a week's first or last lies in the week that it overlaps most
_WEEK = pd.Timedelta(weeks=1)
_LONGEST_YEAR_DAYS = 53 * 7
_AT_NEW_YEAR = (1, 52, 53)


@dataclass(frozen=True)
class Numbering:
    """A way to number periods: months, or weeks that begin on `first_day`, with 4 January in week 1."""

    first_day: int | None = SUNDAY  # None for months

    @property
    def usual_last(self) -> int:
        return 12 if self.first_day is None else 52

    def start(self, year: int, number: int) -> date | None:
        """Return a month's first day, or the Sunday of the epidemiological week that overlaps a week most."""
        if self.first_day is None:
            return date(year, number, 1) if 1 <= number <= self.usual_last else None
        fourth = date(year, 1, 4)
        middle = fourth + timedelta(days=7 * (number - 1) - (fourth.weekday() - self.first_day) % 7) + MIDWEEK
        return sunday_of(middle) if middle.year == year else None

    def starts(self, years: pd.Series, numbers: pd.Series) -> pd.Series:
        return by_value(
            years * 100 + numbers,
            lambda key: None if pd.isna(key) else self.start(*divmod(int(key), 100)),
            DAY,
        )

    def parse(self, cells: pd.Series) -> tuple[pd.Series, pd.Series]:
        """Parse each cell into its year (NaN if it has none) and its week or month number."""
        read = parse_month if self.first_day is None else parse_week
        texts = {cell: str(cell) for cell in cells.unique()}
        if any(re.fullmatch(r"\d{4}[.,]0\d", text) for text in texts.values()):
            # Stored as numbers, so 2024.10 has lost its zero.
            texts = {cell: re.sub(r"^(\d{4}[.,]\d)$", r"\g<1>0", text) for cell, text in texts.items()}
        pairs = {cell: read(text) or (None, None) for cell, text in texts.items()}
        return by_value(cells, lambda cell: pairs[cell][0], float), by_value(
            cells, lambda cell: pairs[cell][1], float
        )

    def __str__(self) -> str:
        if self.first_day is None:
            return "months"
        if self.first_day == SUNDAY:
            return "epidemiological weeks, Sunday to Saturday"
        kind = "ISO weeks" if self.first_day == MONDAY else "weeks"
        return (
            f"{kind} from {WEEKDAYS[self.first_day]}, each read as the Sunday week that it shares "
            "most days with"
        )


MONTHS, EPIDEMIOLOGICAL, ISO = Numbering(None), Numbering(SUNDAY), Numbering(MONDAY)


def numbering_of(labels: list[str], usual: Numbering) -> Numbering:
    """Return the numbering that DHIS2 labels such as 2024SunW10 name, or else `usual`."""
    for index, name in enumerate(WEEKDAYS):
        if any(re.search(rf"\d{name[:3]}W\d", label) for label in labels):
            return Numbering(index)
    return usual


def years_in_season(
    numbers: pd.Series, series: pd.Series, seasons: pd.Series | int, numbering: Numbering
) -> pd.Series:
    """Give each row of a season its year: the first until the numbers restart, and the next after that."""
    half = numbering.usual_last / 2
    turned = (numbers.groupby(series).diff() < -half).groupby(series).cummax()
    if turned.any():
        first = numbers[~turned & turned.groupby(series).transform("any")].min()
        if numbers[turned].max() < first:
            return seasons + (numbers < first)
    elif not ((numbers > half).any() and (numbers <= half).any()):
        return seasons + (numbers <= half)
    else:
        present = numbers.dropna().drop_duplicates().sort_values()
        if len(after_gap := present[present.diff() > 1]) == 1:
            return seasons + (numbers < after_gap.iloc[0])
    raise InputError(
        "it holds a season, but the order of its rows does not show where the new year begins. Give each "
        "row its year, or sort the rows by date."
    )


def numbered(
    cells: pd.Series,
    numbering: Numbering,
    years_of: Callable[[pd.Series], pd.Series | int],
    series: pd.Series | None,
    notes: list[str],
) -> pd.Series:
    """Return the first day of each row's numbered period, or NaT if there is no such period.

    `years_of` is called only if the cells lack years. `series` labels the rows that belong together, whose
    order settles the year of the weeks around New Year.
    """
    years, numbers = numbering.parse(cells)
    if (years.isna() & numbers.notna()).sum() > years.notna().sum():
        years = years.fillna(years_of(numbers))
    starts = numbering.starts(years, numbers)
    if series is None:
        return starts
    if numbering != MONTHS:
        starts = _mended_at_new_year(starts, years, numbers, numbering, series, notes)
    _refuse_turning_back(starts, numbers, numbering, series)
    return starts


def _mended_at_new_year(
    starts: pd.Series,
    years: pd.Series,
    numbers: pd.Series,
    numbering: Numbering,
    series: pd.Series,
    notes: list[str],
) -> pd.Series:
    """Move a week 1, 52 or 53 to the neighbouring year if only that fits the rows around it."""
    key = years * 100 + numbers
    is_first = key != key.groupby(series).shift()  # of the rows in a run with one week
    weeks, groups = starts[is_first], starts[is_first].groupby(series[is_first])
    before, after = groups.shift(1), groups.shift(-1)

    def touches(days: pd.Series) -> pd.Series:
        return ((days - before).abs() == _WEEK) | ((days - after).abs() == _WEEK)

    step = (numbers[is_first] == 1) * 2 - 1
    other = numbering.starts(years[is_first] + step, numbers[is_first])
    # Move a week only if its series has consecutive weeks elsewhere: of two lone rows, either could be wrong.
    anchored = touches(weeks).groupby(series[is_first]).transform("any")
    moved = (
        numbers[is_first].isin(_AT_NEW_YEAR) & ~touches(weeks) & touches(other) & (anchored | weeks.isna())
    )
    if not moved.any():
        return starts
    row = moved.idxmax()
    notes.append(
        f"week {numbers[row]:.0f} of {years[row]:.0f} is read as that of {years[row] + step[row]:.0f}, "
        "as the rows around it show"
    )
    run = is_first.groupby(series).cumsum()
    return other.where(moved).reindex(starts.index).groupby([series, run]).transform("first").fillna(starts)


def _refuse_turning_back(
    starts: pd.Series, numbers: pd.Series, numbering: Numbering, series: pd.Series
) -> None:
    """Raise InputError if the rows run from week 52 back to week 1 of the same year, as a season's would."""
    turns = (numbers == 1) & (numbers.groupby(series).shift() >= numbering.usual_last)
    turns &= starts.groupby(series).diff().dt.days.between(-_LONGEST_YEAR_DAYS, 0)
    if turns.any() and (turns & ~pd.concat([series, starts], axis=1).duplicated()).any():
        raise InputError(
            f"row {turns.idxmax()}: it runs from the end of one year into the next, but names a single year. "
            "Give the first year with --season, or a column of first years with --column season=HEADER."
        )
