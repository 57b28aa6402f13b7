"""Fetches and caches DHIS2's organisation units and their boundaries. A unit's id is its location."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from arbo.data.places import COLUMNS, Gazetteer
from arbo.data.storage import write_bytes
from arbo.sources.formats.place_files import Rings, centres, read_boundaries
from arbo.sources.services.dhis2.client import Client
from arbo.sources.services.web import RefusedError

_FILE = "dhis2-units.geojson"


@dataclass(frozen=True)
class Unit:
    id: str
    name: str
    level: int
    code: str | None = None
    parent: str | None = None


def refresh(client: Client, cache: Path) -> list[Unit]:
    """Fetch the units at the configured level, and cache them with their ancestors in case of an outage."""
    features, wanted = [], client.settings.level
    for level in range(1, wanted + 1):
        found = client.all_of(
            "organisationUnits", {"level": level, "fields": "id,code,name,parent[id],geometry"}
        )
        if level == wanted and not found:
            raise RefusedError(f"it has no organisation unit at level {level}")
        for one in found:
            unit = Unit(one["id"], one["name"], level, one.get("code"), (one.get("parent") or {}).get("id"))
            features.append({"type": "Feature", "properties": vars(unit), "geometry": one.get("geometry")})
    write_bytes(cache / _FILE, json.dumps({"type": "FeatureCollection", "features": features}).encode())
    return at_level(cache, wanted)


def at_level(cache: Path, level: int) -> list[Unit]:
    return [unit for unit in remembered(cache) if unit.level == level]


def remembered(cache: Path) -> list[Unit]:
    features: list[Any] = (
        json.loads((cache / _FILE).read_bytes())["features"] if (cache / _FILE).exists() else []
    )
    return [Unit(**feature["properties"]) for feature in features]


def boundaries(cache: Path) -> dict[str, Rings]:
    return read_boundaries(cache / _FILE) if (cache / _FILE).exists() else {}


def gazetteer(cache: Path) -> Gazetteer:
    if not (units := remembered(cache)):
        return Gazetteer()
    table = pd.DataFrame(map(vars, units)).set_index("id")
    table["parent"] = table["parent"].where(table["parent"].isin(table.index))
    return Gazetteer(table.join(centres(boundaries(cache), table["name"].to_dict())).reindex(columns=COLUMNS))
