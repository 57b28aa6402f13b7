"""The options that every reader takes, and the table with notes that it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date
from typing import Any

import pandas as pd

from arbo.data.observations import Coverage, counts_in
from arbo.data.places import Gazetteer
from arbo.data.text import listed
from arbo.errors import InputError
from arbo.settings import Data

_BAD_ROWS_FORGIVEN = 2  # however short the table or the place's series
_BAD_SHARE = 0.05  # of a table's rows; with more, the table is refused
_BAD_SHARE_OF_PLACE = 0.2  # of a place's rows; with more, the whole place is set aside
_BAD_PLACES = 0.1  # of the places; with more, their bad rows count against the table
_HEADERS_LISTED = 12
_LISTED = 200  # rows whose causes are reported one by one


class NoTableError(InputError):
    """A file or sheet that holds no table of cases or temperatures, such as a read-me or a cover."""


@dataclass(frozen=True)
class Options:
    """The user's options. Each fills in what a file leaves out, or selects rows where the file has it."""

    disease: str | None = None
    location: str | None = None
    year: int | None = None
    date_order: str | None = None
    case_definition: str | None = None
    columns: Mapping[Any, Sequence[str]] = field(default_factory=dict)
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    counts: str | None = None
    season: int | None = None
    encoding: str | None = None
    duplicates: str | None = None
    gazetteer: Gazetteer = field(default_factory=Gazetteer)
    unnamed: bool = False  # accept a lone series that names no place or disease
    national: bool = False  # a line list is known to be the whole country's, however short
    for_other_files: bool = False  # `columns` and `where` may name headers that these files lack
    exact_places: bool = False  # every location is a place, even one spelled like "total" or "no data"
    foreign_codes: bool = (
        False  # six-digit codes are not Brazil's, unless a header or a country column says so
    )
    disease_advice: str = "Give it with --disease."  # for a table that names none

    @classmethod
    def of(cls, data: Data, gazetteer: Gazetteer) -> "Options":
        shared = {one.name for one in fields(cls)} & set(Data.model_fields)
        return cls(**{name: getattr(data, name) for name in shared}, gazetteer=gazetteer)


@dataclass
class Account:
    """How a table was understood, for `arbo read` to show. It never holds a cell of a line list."""

    kind: str = ""
    columns: list[tuple[str, str]] = field(default_factory=list)  # each header, and what it was used as
    periods: str = ""
    added: list[str] = field(default_factory=list)  # what rows were added up over
    headers: list[str] = field(default_factory=list)  # all of them, as --column and --where may name them

    def lines(self) -> list[str]:
        uses: dict[str, list[str]] = {}
        for header, use in self.columns:
            uses.setdefault(use, []).append(header)
        return [
            *(f"{use}: {listed(headers, _HEADERS_LISTED)}" for use, headers in uses.items()),
            *([f"periods: {self.periods}"] if self.periods else []),
            f"added up: {'; '.join(dict.fromkeys(self.added)) or 'nothing'}",
        ]


@dataclass
class Reading:
    """Observations from one file or service.

    Beside the observation columns, `table` has `row`, the line that a value came from, and may have
    `fault`, why the row cannot be used, and `partial`, true for a week that the file covers only in part.
    """

    name: str
    table: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    set_aside: list[str] = field(default_factory=list)
    extracted: date | None = None  # the last day whose reports the source holds, where it shows
    coverage: tuple[Coverage, ...] = ()  # empty if a missing row tells nothing
    account: Account = field(default_factory=Account)
    parents: dict[str, str] = field(default_factory=dict)  # each place's parents by name, nearest first
    open_row: int | None = None  # the file's last `row`, if no line break follows it
    warnings: list[str] = field(default_factory=list)  # what the operator has to look into

    def copy(self) -> "Reading":
        """A copy that can be screened without changing this reading. The table's values are shared."""
        return replace(
            self, table=self.table.copy(deep=False), notes=list(self.notes), set_aside=list(self.set_aside)
        )

    def flag(self, rows: pd.Series, cause: str | pd.Series) -> None:
        """Mark rows as unusable. The first cause found for a row is the one that is reported."""
        if rows.any():
            known = self.table.get("fault", pd.Series(None, self.table.index, dtype="str"))
            self.table = self.table.assign(fault=known.mask(rows & known.isna(), cause))

    def drop_faults(self, leave_unknown: Sequence[str] = ()) -> None:
        """Drop the flagged rows, and any place with many of them. Raises InputError if there are too many.

        If the rows will be added up, pass the columns that group them as `leave_unknown`. A bad row is then
        kept with a blank count, so that its group's sum is unknown and not too low.
        """
        if "fault" not in self.table:
            return
        table = self.table
        bad = table["fault"].notna()
        shares = bad.groupby(table["location"]).agg(["mean", "sum"])
        places = shares.index[(shares["mean"] > _BAD_SHARE_OF_PLACE) & (shares["sum"] > _BAD_ROWS_FORGIVEN)]
        if len(places) > max(1, _BAD_PLACES * len(shares)) or len(places) == len(shares):
            places = places[:0]
        of_bad_place = table["location"].isin(places)
        scattered = bad & ~of_bad_place
        causes = [
            f"row {row:.0f}: {fault}"
            for row, fault in table.loc[scattered, ["row", "fault"]].head(_LISTED).to_numpy()
        ]
        if scattered.sum() > max(_BAD_ROWS_FORGIVEN, _BAD_SHARE * len(table)) or 2 * scattered.sum() >= max(
            (~of_bad_place).sum(), 1
        ):
            prefix = f"{self.name}, " if self.name else ""
            raise InputError(
                f"{prefix}{'; '.join(causes[:3])}. {bad.sum()} of {len(table)} rows are unusable."
            )
        for place, row, fault in (
            table[bad & of_bad_place].drop_duplicates("location")[["location", "row", "fault"]].to_numpy()
        ):
            self.set_aside.append(
                f"all of {place}, as {shares.at[place, 'sum']} of its rows are bad (row {row:.0f}: {fault})"
            )
        self.set_aside += causes + (
            [f"{scattered.sum() - _LISTED} more rows"] if scattered.sum() > _LISTED else []
        )
        if leave_unknown and "cases" in table:
            table = table.assign(**{name: table[name].mask(bad) for name in counts_in(table)})
            bad = bad & table[[name for name in leave_unknown if name != "as_of"]].isna().any(axis=1)
        self.table = table[~bad & ~of_bad_place].drop(columns="fault")

    def remarks(self) -> list[str]:
        aside = [f"set aside {listed(self.set_aside, 3)}"] if self.set_aside else []
        return [f"{self.name}: {note}" for note in [*self.notes, *aside]]


def is_partial(table: pd.DataFrame) -> pd.Series:
    """For each row of a reading, whether the source covers only a part of its period."""
    return table["partial"].eq(True) if "partial" in table else pd.Series(False, table.index)


def add_place_facts(reading: Reading, gazetteer: Gazetteer) -> None:
    """Fill in the gazetteer's name and population for the places that have none in the table."""
    table = reading.table
    if gazetteer.table.empty or "cases" not in table:
        return
    codes, places = pd.factorize(table["location"], use_na_sentinel=False)
    for column, kind in (("name", "str"), ("population", "float64")):
        given = gazetteer.table[column].reindex(places).astype(kind).take(codes).set_axis(table.index)
        if column in table:
            given = table[column].where(table.groupby("location")[column].transform("count") > 0, given)
        table = table.assign(**{column: given})
    reading.table = table
