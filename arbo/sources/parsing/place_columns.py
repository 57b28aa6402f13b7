"""Sorts a table's place columns into the one that identifies a place, its name, and its parents."""

import re
from dataclasses import dataclass

import pandas as pd

from arbo.data.text import fold
from arbo.sources.parsing import columns
from arbo.sources.parsing.cells import distinct
from arbo.sources.parsing.headers import COUNTRY, OWN, STATE, TOWN, PlaceColumn, place_column
from arbo.sources.parsing.sheet import Sheet
from arbo.sources.reading import Options

MOST = 0.8  # of a column's values, for all of them to be of one kind
SHORT_CODE, _PARENT_CODE = 3, 2  # digits in a code that is unique only within its parent, and in the parent's


@dataclass(frozen=True)
class Lineage:
    """The positions of the columns that hold a row's place (`main`), its name and its parents."""

    main: int
    is_coded: bool
    name: int | None
    parents: list[int]  # from the nearest
    uses: dict[int, str]


def kinds_of(sheet: Sheet, options: Options, smallest: int) -> dict[int, PlaceColumn]:
    """Classify the place columns down to the level `smallest`. Residence wins over where notified."""
    own, parents = (columns.named(sheet.header, options, role) for role in ("location", "parent"))
    kinds = {}
    for position in sheet.positions("place"):
        kind = place_column(sheet.header[position])
        if position in own:
            kinds[position] = PlaceColumn(OWN + 1, kind.kind if kind else "", None)
        elif position in parents or not kind:
            kinds[position] = PlaceColumn(STATE, "", None)
        elif distinct(sheet.body[position]) or kind.level == OWN:
            kinds[position] = kind
    if any(kind.is_residence for kind in kinds.values()):
        kinds = {position: kind for position, kind in kinds.items() if kind.is_residence is not False}
    if own:
        level = (place_column(sheet.header[own[0]]) or PlaceColumn(OWN, "", None)).level
        return {at: kind for at, kind in kinds.items() if at in (*own, *parents) or kind.level < level}
    wanted = {position: kind for position, kind in kinds.items() if not smallest < kind.level < OWN}
    return wanted if any(kind.level >= smallest for kind in wanted.values()) else kinds


def _is_coded(cells: pd.Series, header: str) -> bool:
    values = distinct(cells)
    is_number = sum(bool(re.fullmatch(r"[\d.,]+", cell)) for cell in values) > MOST * len(values)
    return is_number or bool(re.search(r"\b(?:id|code|cod|codigo|iso ?3?)\b|unit(?:id|code)", fold(header)))


def are_short(codes: pd.Series) -> bool:
    return all(re.fullmatch(rf"\d{{1,{SHORT_CODE}}}", cell) for cell in distinct(codes))


def with_whole_codes(found: pd.DataFrame, kinds: dict[int, PlaceColumn]) -> pd.DataFrame:
    """Prefix short town codes with their state's, as in Colombia and Mexico: 76 and 001 become 76001."""
    short = [position for position in kinds if are_short(found[position])]
    for state in [position for position in short if kinds[position].level == STATE][:1]:
        for town in (position for position in short if kinds[position].level == TOWN):
            whole = found[state].str.zfill(_PARENT_CODE) + found[town].str.zfill(SHORT_CODE)
            found = found.copy()
            found[town] = whole.where(found[town] != "", "")
    return found


def lineage_of(
    found: pd.DataFrame, kinds: dict[int, PlaceColumn], names: list[int], header: list[str]
) -> Lineage:
    """Decide which column identifies the place, which names it, and which are its parents.

    `found` holds the distinct rows of those columns. `names` are the columns headed just "name".
    """
    coded = {position for position in kinds if _is_coded(found[position], header[position])}
    variety = {position: found[position].map(fold).nunique() for position in kinds}
    width = {position: found[position].str.len().max() * (position in coded) for position in kinds}
    # The smallest place shows by its word, or else has more values, a longer code, or stands further right.
    order = sorted(kinds, key=lambda at: (kinds[at].level, variety[at], width[at], at), reverse=True)
    smallest = kinds[order[0]]
    # A town's code and name go by many words, such as UBIGEO beside DISTRITO.
    peers = [at for at in order if kinds[at].level == smallest.level]
    alike = [at for at in peers if kinds[at].kind == smallest.kind or smallest.level in (TOWN, COUNTRY)]
    codes = [at for at in alike if at in coded and variety[at] >= MOST * variety[order[0]]]
    main = max(codes, key=lambda at: (found[at].ne("").sum(), width[at], -at), default=order[0])
    twins = [at for at in alike if at != main and (main in coded or at in coded)]
    towns = [
        at
        for at in order
        if smallest.level >= OWN
        and kinds[at].level in (TOWN, COUNTRY)
        and variety[at] >= MOST * variety[main]
    ]
    name = next((at for at in [*names, *(twins + towns if main in coded else [])] if at not in coded), None)
    holders = [at for at in order if at not in (main, name, *twins)]
    uses = dict.fromkeys(holders, "parent") | {at: "name" for at in (*twins, name) if at is not None}
    return Lineage(
        main,
        main in coded,
        name,
        [at for at in holders if at not in coded] or holders,
        uses | {main: "location"},
    )
