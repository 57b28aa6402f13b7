"""Works out which place each row of a table is about: the smallest that it names, within its parents."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from arbo.data.places import as_location, as_state, could_be_ibge, state_of
from arbo.data.text import fold
from arbo.errors import InputError
from arbo.sources.parsing.cells import distinct, is_blank
from arbo.sources.parsing.headers import COUNTRY, NEIGHBOURHOOD, OWN, PlaceColumn
from arbo.sources.parsing.labels import is_unknown
from arbo.sources.parsing.place_columns import (
    MOST,
    SHORT_CODE,
    Lineage,
    are_short,
    kinds_of,
    lineage_of,
    with_whole_codes,
)
from arbo.sources.parsing.sheet import Sheet
from arbo.sources.parsing.spellings import one_spelling
from arbo.sources.reading import Options

UNNAMED = "series"
PARENT_SEPARATOR = ", "
_ONE_STATE_FEWEST = 2  # names found in one state, for the others to be looked up there too
_BRAZILIAN_HEADER = re.compile(r"ibge|geocod|\buf\b|unidade da federacao")
_FOREIGN_HEADER = re.compile(
    r"ubigeo|divipola|departamento|provinc|entidad\b|\bfecha\b|\badm ?\d|org\w* ?unit"
)


@dataclass(frozen=True)
class Places:
    table: (
        pd.DataFrame
    )  # `location`, `name` and `parent` of each row; the location is missing if its cell is blank
    uses: dict[int, str]  # what each column was used as
    unknown: pd.Series  # the rows of cases whose place is not known


def supplied(options: Options) -> str:
    """Return the location that --location gives for a file that names none. Raises InputError without it."""
    if wanted := options.location:
        found = options.gazetteer.named(wanted)
        return found[0] if len(found) == 1 else as_location(wanted, are_ibge([wanted]))
    if options.unnamed:
        return UNNAMED
    raise InputError(
        "it does not say which place it is about. Give it with --location, or name its column with "
        "--column location=HEADER."
    )


def are_ibge(cells: Collection[str]) -> bool:
    """Whether the six-digit codes among these, if any, could be those of Brazil's municipalities."""
    codes = [found[0] for cell in cells if (found := re.match(r"\d{5,6}\b", as_location(cell, False)))]
    return sum(len(code) == 6 and could_be_ibge(code) for code in codes) >= MOST * len(codes)


def of_rows(
    sheet: Sheet, options: Options, smallest: int = NEIGHBOURHOOD, default: int | None = None
) -> Places:
    """Find each row's place, down to the level `smallest`. With no place header, use column `default`."""
    kinds = kinds_of(sheet, options, smallest)
    names = sheet.positions("name")
    if not kinds and (only := names[0] if names else default) is not None:
        kinds, names = {only: PlaceColumn(OWN, "", None)}, []
    if not kinds:
        table = pd.DataFrame(
            {"location": sheet.own_place or supplied(options), "name": None, "parent": None},
            sheet.body.index,
            dtype="str",
        )
        return Places(table, {}, pd.Series(False, table.index))

    # Each place is worked out once, however many rows it has.
    cells = sheet.body[[*kinds, *names]]
    groups = cells.groupby(list(cells), sort=False, observed=True).ngroup()
    found = cells[~groups.duplicated()].astype(str).reset_index(drop=True)
    exact = [at for at, kind in kinds.items() if options.exact_places and kind.level == OWN]
    found = with_whole_codes(found.mask(found.map(is_blank) & ~found.columns.isin(exact), ""), kinds)
    lineage = lineage_of(found, kinds, names, sheet.header)
    table = _resolve(found, kinds, lineage, sheet, options).take(groups.to_numpy()).set_axis(cells.index)
    return Places(table.drop(columns="unknown"), lineage.uses, table["unknown"])


def _resolve(
    found: pd.DataFrame, kinds: dict[int, PlaceColumn], lineage: Lineage, sheet: Sheet, options: Options
) -> pd.DataFrame:
    """Give each distinct row of the place columns its `location`, `name`, `parent` and `unknown` flag."""
    main = lineage.main
    in_brazil = _is_brazilian(found, kinds, main, sheet, options)
    are_states = {at: in_brazil and _are_states(found[at], sheet.header[at]) for at in kinds}
    labels = [_label(cell, are_states[main], in_brazil) for cell in found[main]]
    table = pd.DataFrame(labels, columns=["location", "name"], dtype="str")
    if lineage.name is not None:
        table["name"] = found[lineage.name].replace("", None)
    # OpenDengue leaves the smaller levels blank in the rows of a larger place.
    for position in (at for at in lineage.parents if kinds[at].kind.startswith("adm")):
        table["location"] = table["location"].fillna(found[position].replace("", None))
    table["location"] = table["location"].map(one_spelling(table["location"].dropna())).astype("str")
    parents = zip(*(_spelled(found[at], are_states[at]) for at in lineage.parents), strict=True)
    joined = [PARENT_SEPARATOR.join(filter(None, names)) or None for names in parents]
    table["parent"] = pd.Series(joined or None, table.index, "str")
    if not lineage.is_coded:
        _look_up(table, in_brazil, options)
    if not lineage.is_coded or are_short(found[main]):
        table["location"] = kept_apart(table)
    has_no_town = table["location"].str.fullmatch(r"\d\d0000\d") & in_brazil
    is_marked = found[main].map(is_unknown) | table["name"].fillna("").map(is_unknown)
    return table.assign(unknown=has_no_town | (is_marked & (not options.exact_places)))


def _is_brazilian(
    found: pd.DataFrame, kinds: dict[int, PlaceColumn], main: int, sheet: Sheet, options: Options
) -> bool:
    countries = [cell for at, kind in kinds.items() if kind.level == COUNTRY for cell in distinct(found[at])]
    if any(not cell.isdigit() for cell in countries):
        return {fold(cell) for cell in countries} <= {"br", "bra", "brasil", "brazil"}
    headers = " | ".join(map(fold, sheet.header))
    if _BRAZILIAN_HEADER.search(headers) or sheet.is_tabnet:
        return True
    cells = distinct(found[main])
    is_listed = any(
        len(cell) == 6 and cell.isdigit() and cell in options.gazetteer.table.index for cell in cells
    )
    return not (options.foreign_codes or _FOREIGN_HEADER.search(headers) or is_listed) and are_ibge(cells)


def _are_states(cells: pd.Series, header: str) -> bool:
    values = [cell for cell in distinct(cells) if not is_unknown(cell)]
    is_named = re.search(r"\b(?:uf|estado|state|federacao)\b", fold(header))
    return bool(is_named) and sum(bool(as_state(cell)) for cell in values) >= len(values) / 2


def _spelled(cells: pd.Series, are_states: bool) -> pd.Series:
    if are_states:
        cells = cells.map(lambda cell: as_state(cell) or cell)
    return cells.map(one_spelling(cells))


def _label(cell: str, is_state: bool, in_brazil: bool) -> tuple[str | None, str | None]:
    """Split a cell such as `431490 PORTO ALEGRE`, `.. AREADO` or a bare code into a location and a name."""
    cell = re.sub(r"^\.{2,}\s*", "", cell)
    if is_state and (state := as_state(cell)):
        return state, None
    if coded := re.fullmatch(r"([0-9]{6,7})[ -]+(\D.*)", cell):
        return as_location(coded[1], in_brazil), coded[2]
    return as_location(cell, in_brazil) or None, None


def _look_up(table: pd.DataFrame, in_brazil: bool, options: Options) -> None:
    """Put codes in place of the names that the gazetteer knows."""
    names = table["location"].fillna("")
    states = [
        next(filter(None, map(as_state, parent.split(PARENT_SEPARATOR))), None) if in_brazil else None
        for parent in table["parent"].fillna("")
    ]
    candidates = [
        [code for code in options.gazetteer.named(name) if in_brazil or not state_of(code)] for name in names
    ]
    votes = Counter(state_of(code) for codes in candidates for code in codes)
    # A list of names without states is of one state, if nearly all the names are found there.
    needed = max(MOST * len(names), _ONE_STATE_FEWEST)
    home = next((state for state, count in votes.most_common(1) if count > needed), None)
    namesakes = table.groupby("location")["parent"].transform("nunique") > 1
    for row, (codes, state) in enumerate(zip(candidates, states, strict=True)):
        matches = [code for code in codes if (state or home) in (None, state_of(code))]
        if len(matches) == 1 and (state or not namesakes[row]):
            table.loc[row, ["location", "name"]] = matches[0], table["name"].fillna(names)[row]


def kept_apart(places: pd.DataFrame) -> pd.Series:
    """Return each row's `location`, with its parent added if it has a namesake, as in `Capital (Salta)`."""
    location, parent = places["location"], places["parent"]
    shared = parent.notna() & (parent.groupby(location).transform("nunique") > 1)
    shared &= ~location.str.fullmatch(rf"\d{{{SHORT_CODE + 1},}}")
    if not shared.any():
        return location
    nearest = parent.str.split(PARENT_SEPARATOR).str[0]
    is_enough = nearest.groupby(location).transform("nunique") == parent.groupby(location).transform(
        "nunique"
    )
    return location.mask(shared, location + " (" + nearest.where(is_enough, parent).astype("str") + ")")
