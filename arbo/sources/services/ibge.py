"""Fetches names, populations and boundaries from IBGE, keeps them in the home, and renews them yearly."""

import json
import re
import time
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from pathlib import Path

import httpx
import numpy as np
import pandas as pd

from arbo.data.places import Gazetteer, is_municipality, state_of
from arbo.data.storage import write_bytes
from arbo.errors import ServiceError
from arbo.sources.formats.place_files import Rings, read_boundaries, read_places
from arbo.sources.services.web import Web, body_of, json_of

PLACES, MUNICIPALITIES, STATES = "ibge-places.csv", "ibge-municipalities.geojson", "ibge-states.geojson"
_FRESH_SECONDS = 365 * 86400


def gazetteer(web: Web, cache: Path) -> Gazetteer:
    """Return every municipality, with the middle of its boundary as coordinates if IBGE gave boundaries."""
    _renew(
        cache / PLACES,
        lambda: web.request(
            f"{web.settings.ibge}/agregados/6579/periodos/-1/variaveis/9324",
            _places,
            {"localidades": "N6[all]"},
        ),
    )
    table = read_places(cache / PLACES).table
    try:
        for name, level in ((MUNICIPALITIES, "municipio"), (STATES, "UF")):
            query = {"intrarregiao": level, "qualidade": "minima", "formato": "application/vnd.geo+json"}
            _renew(
                cache / name, partial(web.request, f"{web.settings.ibge}/malhas/paises/BR", _shapes, query)
            )
    except ServiceError:
        return Gazetteer(table)  # only the map and Open-Meteo need them, and the next run asks again
    shapes = boundaries(cache)
    middles = {code: np.mean(max(rings, key=len), axis=0) for code, rings in shapes.items()}
    found = pd.DataFrame(middles, ["longitude", "latitude"]).T
    return Gazetteer(table.assign(longitude=found["longitude"], latitude=found["latitude"]))


def boundaries(cache: Path) -> Mapping[str, Rings]:
    """Return the boundaries that `gazetteer` has downloaded, if any. Unchanged files are parsed only once."""
    paths = [path for name in (MUNICIPALITIES, STATES) if (path := cache / name).exists()]
    return _parsed(tuple((path.resolve(), path.stat().st_mtime_ns, path.stat().st_size) for path in paths))


@lru_cache(maxsize=1)
def _parsed(versions: tuple[tuple[Path, int, int], ...]) -> Mapping[str, Rings]:
    """Parse the boundary files. Their times and sizes are in the cache's key, so a renewed file is reread."""
    return {place: rings for path, _, _ in versions for place, rings in read_boundaries(path).items()}


def _renew(path: Path, download: Callable[[], bytes]) -> None:
    """Download the file if it is missing or a year old. If that fails, an old copy stays in use."""
    if path.exists() and time.time() - path.stat().st_mtime < _FRESH_SECONDS:
        return
    try:
        write_bytes(path, download())
    except ServiceError as error:
        if not path.exists():
            raise ServiceError(f"IBGE failed: {error}") from error


def _places(response: httpx.Response) -> bytes:
    answer = json_of(body_of(response))
    try:
        rows = [
            (
                place["id"],
                re.sub(r" (?:- \w\w|\(\w\w\))$", "", place["nome"]),
                state_of(place["id"]),
                list(series["serie"].values())[-1],
            )
            for series in answer[0]["resultados"][0]["series"]
            if is_municipality((place := series["localidade"])["id"])
        ]
    except (KeyError, IndexError, TypeError, AttributeError) as error:
        raise ServiceError("the answer is not a table of populations") from error
    if not rows:
        raise ServiceError("the answer lists no municipality")
    table = pd.DataFrame(rows, columns=["location", "name", "state", "population"])
    return str(
        table.assign(population=pd.to_numeric(table["population"], errors="coerce")).to_csv(index=False)
    ).encode()


def _shapes(response: httpx.Response) -> bytes:
    answer = json_of(body_of(response))
    if not isinstance(answer, dict) or not answer.get("features"):
        raise ServiceError("the answer holds no boundaries")
    return json.dumps(answer, separators=(",", ":")).encode()
