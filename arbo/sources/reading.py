"""What a reader is told, and what it hands back."""

from dataclasses import dataclass, field

import pandas as pd

from arbo.data.places import Gazetteer
from arbo.data.text import listed
from arbo.errors import InputError

_BAD_SHARE = 0.05  # of a table's rows; beyond it the table is broken, not blemished
_BAD_SHARE_OF_PLACE = 0.2
_BAD_PLACES = 0.1
_LISTED = 200


@dataclass(frozen=True)
class Options:
    """Supplies what a file does not say, or selects from what it does."""

    disease: str | None = None
    location: str | None = None
    year: int | None = None
    date_order: str | None = None
    case_definition: str | None = None
    gazetteer: Gazetteer = field(default_factory=Gazetteer)
    unnamed: bool = False  # accept a lone series that names no place or disease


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

    def flag(self, rows: pd.Series, cause: str | pd.Series) -> None:
        """Mark rows as unusable. The first cause found for a row is the one that is reported."""
        if rows.any():
            known = self.table.get("fault", pd.Series(None, self.table.index, dtype="str"))
            self.table = self.table.assign(fault=known.mask(rows & known.isna(), cause))

    def drop_faults(self) -> None:
        """Set aside a few bad rows or a bad place. More than that means the table cannot be trusted."""
        if "fault" not in self.table:
            return
        table = self.table
        bad = table["fault"].notna()
        shares = bad.groupby(table["location"]).agg(["mean", "sum"])
        places = shares.index[(shares["mean"] > _BAD_SHARE_OF_PLACE) & (shares["sum"] > 2)]
        if len(places) > max(1, _BAD_PLACES * len(shares)) or len(places) == len(shares):
            places = places[:0]
        of_bad_place = table["location"].isin(places)
        scattered = bad & ~of_bad_place
        causes = [
            f"row {row:.0f}: {fault}"
            for row, fault in table.loc[scattered, ["row", "fault"]].head(_LISTED).to_numpy()
        ]
        if scattered.sum() > max(2, _BAD_SHARE * len(table)) or 2 * scattered.sum() >= max(
            (~of_bad_place).sum(), 1
        ):
            raise InputError(
                f"{self.name}, " * bool(self.name)
                + f"{'; '.join(causes[:3])}. {bad.sum()} of {len(table)} rows are unusable."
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
        self.table = table[~bad & ~of_bad_place].drop(columns="fault")

    def remarks(self) -> list[str]:
        aside = [f"set aside {listed(self.set_aside, 3)}"] if self.set_aside else []
        return [f"{self.name}: {note}" for note in [*self.notes, *aside]]


def add_place_facts(reading: Reading, gazetteer: Gazetteer) -> None:
    """Names and populations for the places that have none in the table itself."""
    table = reading.table
    if gazetteer.table.empty or "cases" not in table:
        return
    for column, kind in (("name", "str"), ("population", "float64")):
        given = table["location"].map(gazetteer.table[column]).astype(kind)
        if column in table:
            given = table[column].where(table.groupby("location")[column].transform("count") > 0, given)
        table = table.assign(**{column: given})
    reading.table = table
