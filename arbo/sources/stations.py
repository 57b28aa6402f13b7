"""Gives each place the temperatures of its weather station."""

import numpy as np
import pandas as pd

from arbo.data.places import Gazetteer, as_location
from arbo.data.text import listed
from arbo.settings import Data
from arbo.sources.formats.inmet import SOURCE
from arbo.sources.reading import Reading

_EARTH_RADIUS_KM = 6371.0


def assign(reading: Reading, places: list[str], gazetteer: Gazetteer, data: Data) -> None:
    """Relabel stations' rows by the places that they serve: as the settings say, or else by distance."""
    table = reading.table
    if "source" not in table or not (table["source"] == SOURCE).all():
        return
    stations = table.groupby("location")[["latitude", "longitude"]].last()
    chosen = {place: place for place in places if place in stations.index}
    chosen |= {
        place if place in places else as_location(place): code
        for code, served in data.stations.items()
        if code in stations.index
        for place in served
    }
    sited = stations.dropna()
    located = gazetteer.table[["latitude", "longitude"]].reindex(places).dropna().astype(float)
    if len(sited) and len(located):
        (lat, lon), (station_lat, station_lon) = (
            np.radians(located.to_numpy()).T[..., None],
            np.radians(sited.to_numpy()).T,
        )
        cosine = np.sin(lat) * np.sin(station_lat) + np.cos(lat) * np.cos(station_lat) * np.cos(
            lon - station_lon
        )
        for place, distances in zip(
            located.index, _EARTH_RADIUS_KM * np.arccos(cosine.clip(-1, 1)), strict=True
        ):
            if distances.min() <= data.station_km:
                chosen.setdefault(place, sited.index[distances.argmin()])
    elif len(stations) == len(places) == 1 and not chosen:
        chosen = {places[0]: stations.index[0]}
        reading.notes.append(
            f"station {stations.index[0]} is taken to serve {places[0]}; their distance is unknown"
        )
    if not chosen:
        reading.notes.append(
            f"no place is matched to {listed(list(stations.index))}; give --places, or `stations` in [data]"
        )
    pairs = pd.DataFrame({"place": list(chosen), "location": list(chosen.values())}, dtype="str")
    reading.table = (
        table.merge(pairs, on="location").drop(columns="location").rename(columns={"place": "location"})
    )
