"""Which place each row of a table is about: the smallest that it names, within its parents."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from arbo.data.places import as_location, as_state, could_be_ibge, state_of
from arbo.data.text import fold
from arbo.errors import InputError
from arbo.sources.parsing import columns
from arbo.sources.parsing.cells import distinct, is_blank
from arbo.sources.parsing.headers import COUNTRY, NEIGHBOURHOOD, OWN, STATE, TOWN, PlaceColumn, place_column
from arbo.sources.parsing.labels import is_unknown
from arbo.sources.parsing.sheet import Sheet
from arbo.sources.parsing.spellings import one_spelling
from arbo.sources.reading import Options

UNNAMED = "series"
PARENT_SEPARATOR = ", "
_MOST = 0.8  # of a column's values, for all of them to be of one kind
_ONE_STATE_FEWEST = 2  # names found in one state, for the others to be looked up there too
_SHORT_CODE, _PARENT_CODE = (
    3,
    2,
)  # digits in a code that is unique only within its parent, and in the parent's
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
    """The location for a file that names none, from the options."""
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
    return sum(len(code) == 6 and could_be_ibge(code) for code in codes) >= _MOST * len(codes)


def of_rows(
    sheet: Sheet, options: Options, smallest: int = NEIGHBOURHOOD, default: int | None = None
) -> Places:
    """Places down to the level `smallest`. The column `default` holds them if no header says so."""
    kinds = _place_columns(sheet, options, smallest)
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
    table, uses = _resolve(found.mask(found.map(is_blank), ""), kinds, names, sheet, options)
    table = table.take(groups.to_numpy()).set_axis(cells.index)
    return Places(table.drop(columns="unknown"), uses, table["unknown"])


def _place_columns(sheet: Sheet, options: Options, smallest: int) -> dict[int, PlaceColumn]:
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
    is_number = sum(bool(re.fullmatch(r"[\d.,]+", cell)) for cell in values) > _MOST * len(values)
    return is_number or bool(re.search(r"\b(?:id|code|cod|codigo|iso ?3?)\b|unit(?:id|code)", fold(header)))


def _resolve(
    found: pd.DataFrame, kinds: dict[int, PlaceColumn], names: list[int], sheet: Sheet, options: Options
) -> tuple[pd.DataFrame, dict[int, str]]:
    """For each distinct row of the place columns: its location, name and parent, and whether it is unknown."""
    coded = {position for position in kinds if _is_coded(found[position], sheet.header[position])}
    variety = {position: found[position].map(fold).nunique() for position in kinds}
    # The smallest place: by its word, then the one with more values, then the one further right.
    order = sorted(kinds, key=lambda at: (kinds[at].level, variety[at], at), reverse=True)
    level, kind = kinds[order[0]].level, kinds[order[0]].kind
    twins = [
        at
        for at in order
        if kinds[at].level == level and (kinds[at].kind == kind or level in (TOWN, COUNTRY))
    ]
    codes = [at for at in twins if at in coded and variety[at] >= _MOST * variety[order[0]]]
    main = (
        min(codes, key=lambda at: (-found[at].ne("").sum(), -found[at].str.len().max(), at))
        if codes
        else order[0]
    )
    parents = [at for at in order if at != main and not (at in twins and (main in coded or at in coded))]
    if main in coded or level >= OWN:
        towns = [
            at
            for at in order
            if at != main
            and at not in coded
            and (at in twins or (level >= OWN and kinds[at].level == TOWN and main in coded))
        ]
        names = names or towns[:1]

    in_brazil = _is_brazilian(found, kinds, main, sheet, options)
    is_state = in_brazil and _are_states(found[main], sheet.header[main])
    labels = [_label(cell, is_state, in_brazil) for cell in found[main]]
    table = pd.DataFrame(labels, columns=["location", "name"], dtype="str")
    if names:
        table["name"] = found[names[0]].replace("", None)
    is_short = (
        main in coded
        and not is_state
        and table["location"].str.fullmatch(rf"\d{{1,{_SHORT_CODE}}}").sum() == table["location"].count()
    )
    if is_short and (
        upper := [at for at in parents if at in coded and kinds[at].level == STATE and level > STATE]
    ):
        table["location"] = found[upper[0]].str.zfill(_PARENT_CODE) + table["location"].str.zfill(_SHORT_CODE)
        is_short = False
    if kind.startswith("adm"):  # OpenDengue leaves the smaller levels blank in the rows of a larger place
        for position in (at for at in parents if kinds[at].kind.startswith("adm")):
            table["location"] = table["location"].fillna(found[position].replace("", None))
    table["location"] = table["location"].map(one_spelling(table["location"].dropna())).astype("str")

    worded = [at for at in parents if at not in coded and at not in names] or parents
    lineage = [_spelled(found[at], in_brazil and _are_states(found[at], sheet.header[at])) for at in worded]
    table["parent"] = pd.Series(
        [PARENT_SEPARATOR.join(filter(None, row)) or None for row in zip(*lineage, strict=True)] or None,
        table.index,
        "str",
    )
    if main not in coded:
        _look_up(table, in_brazil, options)
    if main not in coded or is_short:
        table["location"] = kept_apart(table)
    has_no_town = table["location"].str.fullmatch(r"\d\d0000\d") & in_brazil
    table["unknown"] = found[[main, *names[:1]]].map(is_unknown).any(axis=1) | has_no_town
    return table, dict.fromkeys(parents, "parent") | dict.fromkeys([*twins, *names[:1]], "name") | {
        main: "location"
    }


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
    return not _FOREIGN_HEADER.search(headers) and not is_listed and are_ibge(cells)


def _are_states(cells: pd.Series, header: str) -> bool:
    values = [cell for cell in distinct(cells) if not is_unknown(cell)]
    is_named = re.search(r"\b(?:uf|estado|state|federacao)\b", fold(header))
    return bool(is_named) and sum(bool(as_state(cell)) for cell in values) >= len(values) / 2


def _spelled(cells: pd.Series, are_states: bool) -> pd.Series:
    if are_states:
        cells = cells.map(lambda cell: as_state(cell) or cell)
    return cells.map(one_spelling(cells))


def _label(cell: str, is_state: bool, in_brazil: bool) -> tuple[str | None, str | None]:
    """The location and name in `431490 PORTO ALEGRE`, `.. AREADO`, `43 Rio Grande do Sul` or a bare code."""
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
    needed = max(_MOST * len(names), _ONE_STATE_FEWEST)
    home = next((state for state, count in votes.most_common(1) if count > needed), None)
    namesakes = table.groupby("location")["parent"].transform("nunique") > 1
    for row, (codes, state) in enumerate(zip(candidates, states, strict=True)):
        matches = [code for code in codes if (state or home) in (None, state_of(code))]
        if len(matches) == 1 and (state or not namesakes[row]):
            table.loc[row, ["location", "name"]] = matches[0], table["name"].fillna(names)[row]


def kept_apart(places: pd.DataFrame) -> pd.Series:
    """The `location` of each row, with its `parent` added where it has a namesake: "Capital (Salta)"."""
    location, parent = places["location"], places["parent"]
    shared = parent.notna() & (parent.groupby(location).transform("nunique") > 1)
    shared &= ~location.str.fullmatch(rf"\d{{{_SHORT_CODE + 1},}}")
    if not shared.any():
        return location
    nearest = parent.str.split(PARENT_SEPARATOR).str[0]
    is_enough = nearest.groupby(location).transform("nunique") == parent.groupby(location).transform(
        "nunique"
    )
    return location.mask(shared, location + " (" + nearest.where(is_enough, parent).astype("str") + ")")
