"""Reads the files that describe places: a table of names, populations and coordinates, and GeoJSON."""

import json
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from arbo.data.nesting import Nesting
from arbo.data.places import COLUMNS, STATE_BY_NUMBER, STATES, Gazetteer, as_location
from arbo.data.text import fold
from arbo.errors import InputError
from arbo.sources.opening.grids import grids_of
from arbo.sources.parsing.cells import is_blank, numbers
from arbo.sources.parsing.headers import OWN, STATE, TOWN, place_column, role_of
from arbo.sources.parsing.locations import are_ibge
from arbo.sources.parsing.spellings import one_spelling

Rings = list[list[list[float]]]
_SHORT = {
    "iso3": "location",
    "lat": "latitude",
    "lon": "longitude",
    "lng": "longitude",
    "latitud": "latitude",
    "longitud": "longitude",
}
_COORDINATE_DECIMALS = 4
_FEWEST_FOR_ALL_BRAZIL = 5000  # municipalities


def read_places(path: Path | None) -> Gazetteer:
    """Read a places file into a gazetteer. Without a path, return an empty one."""
    if path is None:
        return Gazetteer()
    try:
        grid = grids_of(path.read_bytes(), None, [])[0].cells.astype(str)
    except (OSError, IndexError, InputError) as error:
        raise InputError(f"The places file {path} cannot be read: {error}") from None
    grid = grid[(grid != "").sum(axis=1) > 1]
    header = [_column_name(cell) for cell in grid.head(1).to_numpy().ravel()]
    if "location" not in header:
        raise InputError(f"The places file {path} needs a `location` column in its first row.")
    table = grid.iloc[1:].set_axis(header, axis=1)
    table = table.loc[:, ~table.columns.duplicated()]
    table = table[~table["location"].map(is_blank).astype(bool)]
    for column in table.columns.intersection(["population", "latitude", "longitude"]):
        values, wrong = numbers(table[column], large=column == "population")
        if wrong.any():
            raise InputError(f"{path}, row {wrong.idxmax()}: {column} is not a number.")
        table[column] = values
    in_brazil = are_ibge(table["location"]) and "ubigeo" not in map(fold, grid.iloc[0])
    table = (
        table.set_index(table["location"].map(lambda cell: as_location(cell, in_brazil)))
        .replace("", None)
        .reindex(columns=COLUMNS)
    )
    table = table[~table.index.duplicated()]
    table["parent"] = _parents(table, in_brazil, path)
    states = table.groupby(
        table.index.str[:2].map(STATE_BY_NUMBER).where(table.index.str.fullmatch(r"\d{7}"))
    )
    # A state's population is the sum of its municipalities' only if all of them are listed.
    if states.ngroups == len(STATE_BY_NUMBER) and len(table) > _FEWEST_FOR_ALL_BRAZIL:
        wholes = states.agg({"population": "sum", "latitude": "median", "longitude": "median"})
        table = pd.concat([table, wholes[~wholes.index.isin(table.index)]])
    return Gazetteer(table)


def _parents(table: pd.DataFrame, in_brazil: bool, path: Path) -> pd.Series:
    """Return each place's parent. Raises InputError unless that has a row too, or is a Brazilian state."""
    given = {
        place: as_location(cell, in_brazil)
        for place, cell in table["parent"].dropna().items()
        if not is_blank(cell)
    }
    spelling = one_spelling(given.values(), table.index)
    parents = {place: spelling[parent] for place, parent in given.items()}
    for place, parent in parents.items():
        if parent not in table.index and parent not in STATES:
            raise InputError(f"{path}: the parent of {place}, {parent!r}, has no row of its own. Add one.")
        if place in Nesting(parents).ancestors(place):
            raise InputError(f"{path}: by its parents, {place} lies within itself.")
    return pd.Series(parents, table.index, "str")


def centres(shapes: Mapping[str, Rings], places: Mapping[str, str]) -> pd.DataFrame:
    """Return the middle of each place's boundary, where it has one. `places` maps locations to names."""
    found = {}
    for location, rings in boundaries_of(shapes, places).items():
        points = np.array(max(rings, key=len))
        found[location] = (points.min(axis=0) + points.max(axis=0))[::-1] / 2
    return pd.DataFrame.from_dict(found, "index", float, ["latitude", "longitude"]).round(
        _COORDINATE_DECIMALS
    )


def boundaries_of(shapes: Mapping[str, Rings], places: Mapping[str, str]) -> dict[str, Rings]:
    """Find each place's boundary by its location, or else by its name if no other place shares that."""
    uses = Counter(map(fold, places.values()))
    found = {
        location: shapes.get(location)
        or shapes.get(fold(location))
        or (uses[fold(name)] == 1 and shapes.get(fold(name)))
        for location, name in places.items()
    }
    return {location: rings for location, rings in found.items() if rings}


def _column_name(header: str) -> str:
    text, role, kind = fold(header), role_of(header), place_column(header)
    if role == "place" and kind and kind.level in (TOWN, OWN):
        return (
            "location"
            if kind.level == OWN or re.search(r"\b(?:cod|cd|co|id|ibge|geocod|ubigeo|divipola|org)", text)
            else "name"
        )
    if (
        role == "place"
        and kind
        and kind.level == STATE
        and text in ("uf", "sg uf", "sigla uf", "estado", "state")
    ):
        return "state"
    return role if role in ("name", "population") else _SHORT.get(text) or text.replace(" ", "_")


def read_boundaries(path: Path) -> dict[str, Rings]:
    """Read each GeoJSON feature's rings, keyed by its codes and by any folded text that is unique to it."""
    try:
        shapes: dict[str, Rings] = {}
        named: dict[str, list[Rings]] = {}
        for feature in json.loads(path.read_bytes())["features"]:
            geometry = feature.get("geometry") or {}
            polygons: dict[str, Any] = {
                "Polygon": [geometry.get("coordinates")],
                "MultiPolygon": geometry.get("coordinates"),
            }
            rings = [
                [[float(x), float(y)] for x, y, *_ in ring]
                for polygon in polygons.get(geometry.get("type", "")) or []
                for ring in polygon
            ]
            shapes |= dict.fromkeys(_keys(feature) if rings else [], rings)
            for text in {
                fold(value) for value in (feature.get("properties") or {}).values() if isinstance(value, str)
            }:
                named.setdefault(text, []).append(rings)
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} cannot be read as a GeoJSON feature collection ({error}).") from error
    return {text: found[0] for text, found in named.items() if len(found) == 1 and found[0]} | shapes


def _keys(feature: dict[str, Any]) -> list[str]:
    properties = {fold(key): value for key, value in (feature.get("properties") or {}).items()}
    names = ("location", "id", "codarea", "cd mun", "cd geocmu", "geocodigo", "iso3")
    values = [str(value) for value in (feature.get("id"), *map(properties.get, names)) if value is not None]
    return [*values, *(STATE_BY_NUMBER.get(value) or as_location(value) for value in values)]
