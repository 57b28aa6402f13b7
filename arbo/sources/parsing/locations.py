"""Which place each row of a table is about."""

import re
from collections import Counter

import pandas as pd

from arbo.data.places import as_location, as_state, state_of
from arbo.data.text import fold
from arbo.errors import InputError
from arbo.sources.parsing.cells import by_value
from arbo.sources.parsing.headers import PLACES
from arbo.sources.parsing.sheet import Sheet
from arbo.sources.reading import Options

UNNAMED = "series"
_ONE_STATE_SHARE, _ONE_STATE_FEWEST = 0.8, 2  # more names than both, found in one state


def supplied(options: Options) -> str:
    """The location for a file that names none, from the options."""
    if options.location:
        found = options.gazetteer.named(options.location)
        return found[0] if len(found) == 1 else as_location(options.location)
    if options.unnamed:
        return UNNAMED
    raise InputError("it does not say which place it is about. Give it with --location.")


def _label(cell: str, is_state: bool) -> tuple[str | None, str | None]:
    """The location and name in `431490 PORTO ALEGRE`, `.. AREADO`, `43 Rio Grande do Sul` or a bare code."""
    cell = re.sub(r"^\.{2,}\s*", "", cell)
    if is_state and (state := as_state(cell)):
        return state, None
    if coded := re.fullmatch(r"([0-9]{6,7})[ -]+(\D.*)", cell):
        return as_location(coded[1]), coded[2]
    return as_location(cell) or None, None


def of_rows(sheet: Sheet, options: Options, position: int | None = None) -> pd.DataFrame:
    """`location` and `name` for each row; the location is missing where its cell is blank."""
    found = sheet.positions(*PLACES) if position is None else [position]
    if not found:
        return pd.DataFrame({"location": supplied(options), "name": None}, sheet.body.index, dtype="str")
    role, cells = sheet.roles[found[0]], sheet.body[found[0]]
    location, name = (
        by_value(cells, lambda cell, side=side: _label(str(cell), role == "state")[side], "str")  # type: ignore[misc]
        for side in (0, 1)
    )
    if role == "code" and (names := sheet.column("name", "town", "country")) is not None:
        name = by_value(names, lambda cell: str(cell) or None, "str")
    spellings: dict[str, str] = {}
    for spelling in location.value_counts().index:
        spellings.setdefault(spelling.casefold(), spelling)
    location = by_value(
        location, lambda cell: spellings[cell.casefold()] if isinstance(cell, str) else None, "str"
    )
    if role in ("town", "name", None):
        states = sheet.column("state")
        within = (
            pd.Series("", cells.index)
            if states is None
            else by_value(states, lambda cell: as_state(str(cell)) or str(cell))
        )
        coded = _coded(location, within, options)
        location, name = coded, name.fillna(location.where(coded != location))
    return pd.DataFrame({"location": location, "name": name})


def _coded(names: pd.Series, states: pd.Series, options: Options) -> pd.Series:
    """Codes for the names that the gazetteer knows. Namesakes in different states are kept apart."""
    pairs = pd.Series(list(zip(names.fillna(""), states, strict=True)), names.index)
    distinct = list(pairs.unique())
    votes = Counter(state_of(code) for name, _ in distinct for code in options.gazetteer.named(name))
    # A list of names without states is of one state, if nearly all the names are found there.
    needed = max(_ONE_STATE_SHARE * len(distinct), _ONE_STATE_FEWEST)
    home = next((state for state, count in votes.most_common(1) if count > needed), None)
    shared = Counter(fold(name) for name, _ in distinct)

    def convert(pair: tuple[str, str]) -> str | None:
        name, state = pair
        codes = [code for code in options.gazetteer.named(name) if (state or home) in (None, state_of(code))]
        if len(codes) == 1:
            return codes[0]
        return f"{name} ({state})" if name and state and shared[fold(name)] > 1 else name or None

    return by_value(pairs, convert, "str")
