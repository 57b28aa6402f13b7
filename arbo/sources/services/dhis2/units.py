"""Fetches and caches DHIS2's organisation units and their boundaries. A unit's id is its location."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from arbo.data.periods import period_of
from arbo.data.places import COLUMNS, Gazetteer
from arbo.data.storage import write_bytes
from arbo.data.text import listed
from arbo.sources.formats.place_files import Rings, centres, read_boundaries
from arbo.sources.services.dhis2.client import Client
from arbo.sources.services.web import RefusedError

_FILE = "dhis2-units.geojson"
_FIELDS = "id,code,name,parent[id],openingDate,closedDate,geometry"


@dataclass(frozen=True)
class Unit:
    id: str
    name: str
    level: int
    code: str | None = None
    parent: str | None = None
    opened: str | None = None  # this and the next are ISO dates
    closed: str | None = None

    def is_open(self, first: date, last: date) -> bool:
        """Whether the unit is open on all the days from `first` to `last`."""
        return (self.opened or "") <= str(first) and str(last) <= (self.closed or str(date.max))


def roots(client: Client) -> list[str]:
    """The units to stay within: `root`, or else those whose data the user may see. Empty means all."""
    if client.settings.root:
        return [client.settings.root]
    key = "dataViewOrganisationUnits"
    return client.ask(
        "me.json", {"fields": f"id,{key}[id]"}, lambda me: [one["id"] for one in me.get(key, [])]
    )


def refresh(client: Client, cache: Path) -> list[Unit]:
    """Fetch the units at the configured level, and cache them with their ancestors in case of an outage.

    Ancestors above a root are left out, or one province's sum would be published under the country's name.
    """
    features, wanted, within = [], client.settings.level, roots(client)
    filters = [{"filter": f"path:like:{root}"} for root in within] or [{}]
    for level in range(1, wanted + 1):
        found = {
            one["id"]: one
            for chosen in filters
            for one in client.all_of("organisationUnits", {"level": level, "fields": _FIELDS} | chosen)
        }
        if level == wanted and not found:
            where = f" within {listed(within)}, the `root` or the user's own units" if within else ""
            raise RefusedError(f"it has no organisation unit at level {level}{where}")
        for one in found.values():
            parent = (one.get("parent") or {}).get("id")
            opened, closed = (
                one[key].partition("T")[0] if one.get(key) else None for key in ("openingDate", "closedDate")
            )
            unit = Unit(one["id"], one["name"], level, one.get("code"), parent, opened, closed)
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


def closed_series(cache: Path, tables: Sequence[pd.DataFrame], day: date) -> set[tuple[str, str]]:
    """The (location, disease) series in `tables` whose unit closed before `day`, and has had no case since.

    A closed district's clinics may still report, and then its cases must still raise an alarm.
    """
    closed = {unit.id: unit.closed for unit in remembered(cache) if unit.closed and unit.closed < str(day)}
    series, active = set[tuple[str, str]](), set[tuple[str, str]]()
    for table in (table for table in tables if closed and "cases" in table):
        rows = table[table["location"].isin(list(closed))]
        is_later = rows[period_of(rows).column] > pd.to_datetime(rows["location"].map(closed))
        for found, own in ((series, rows), (active, rows[is_later & (rows["cases"] > 0)])):
            found.update(zip(own["location"], own["disease"], strict=True))
    return series - active


def boundaries(cache: Path) -> dict[str, Rings]:
    return read_boundaries(cache / _FILE) if (cache / _FILE).exists() else {}


def gazetteer(cache: Path) -> Gazetteer:
    if not (units := remembered(cache)):
        return Gazetteer()
    table = pd.DataFrame(map(vars, units)).set_index("id")
    table["parent"] = table["parent"].where(table["parent"].isin(table.index))
    return Gazetteer(table.join(centres(boundaries(cache), table["name"].to_dict())).reindex(columns=COLUMNS))
