"""Reads the files and asks the services that the settings name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pandas as pd

from arbo.data.archive.store import Archive
from arbo.data.observations import INFODENGUE
from arbo.data.places import STATES, Gazetteer, as_location, is_municipality
from arbo.errors import InputError, ServiceError
from arbo.settings import Data, Settings
from arbo.sources import stations
from arbo.sources.files import read_files
from arbo.sources.formats.place_files import Rings, read_boundaries, read_places
from arbo.sources.reading import Options, Reading, add_place_facts
from arbo.sources.services import ibge, infodengue_api, open_meteo, sinan_portal
from arbo.sources.services.web import Web
from flows import console
from flows.home import Home
from flows.request import paths


@dataclass(frozen=True)
class Intake:
    """All that a run has read, before it is validated."""

    gazetteer: Gazetteer
    from_files: Sequence[Reading]
    from_services: Sequence[Reading] = ()
    failures: Sequence[str] = ()  # of services; the run goes on without them
    shapes: Mapping[str, Rings] = field(default_factory=dict)
    stored: pd.DataFrame | None = None  # the archive's versions


def options_of(data: Data, gazetteer: Gazetteer) -> Options:
    return Options(data.disease, data.location, data.year, data.date_order, data.case_definition, gazetteer)


def gather(home: Home, settings: Settings, day: date) -> Intake:
    data, stored = settings.data, Archive(home.archive).versions()
    cases, weather = paths(home, data.cases), paths(home, data.weather)
    with Web(settings.services) as web:
        gazetteer = _gazetteer(web, home, settings)
        from_files = read_files(cases, options_of(data, gazetteer))
        for reading in from_files:
            if "cases" not in reading.table:
                raise InputError(
                    f"{reading.name} has no column of cases. If it is a file of temperatures, give "
                    "it with --weather."
                )
        from_files += read_files(weather, options_of(data, gazetteer))
        from_services, failures = _fetch_cases(web, home, settings, stored, gazetteer)
        if settings.watch.open_meteo and day >= date.today():
            places = _counted_places(from_files + from_services, stored)
            temperatures, weather_failures = _fetch_weather(web, settings, stored, gazetteer, places)
            from_services, failures = from_services + temperatures, failures + weather_failures
    shapes = read_boundaries(home.root / data.boundaries) if data.boundaries else ibge.boundaries(home.cache)
    return Intake(gazetteer, from_files, from_services, failures, shapes, stored)


def _gazetteer(web: Web, home: Home, settings: Settings) -> Gazetteer:
    if settings.data.places:
        return read_places(home.root / settings.data.places)
    if settings.watch.places or settings.watch.open_meteo or settings.data.add_up:
        try:
            return ibge.gazetteer(web, home.cache)
        except ServiceError as error:
            console.note(f"{error}. Going on without its names and map.")
    return Gazetteer()


def watched(settings: Settings, gazetteer: Gazetteer) -> list[str]:
    """The municipalities to fetch. A state stands for all of its own."""
    codes: list[str] = []
    for place in map(as_location, settings.watch.places):
        members = (
            gazetteer.municipalities(place)
            if place in STATES
            else [place if is_municipality(place) else gazetteer.resolve(place)]
        )
        if not members:
            raise ServiceError(
                f"The municipalities of {place} are unknown, since IBGE did not answer. Set "
                "`places` in [data]."
            )
        codes += members
    return list(dict.fromkeys(codes))


def _newest(stored: pd.DataFrame | None, source: str, key: list[str]) -> dict[Any, date]:
    if stored is None:
        return {}
    past = stored[(stored["source"] == source) & (stored["week_start"] < stored["known_on"])]
    return dict(past.groupby(key)["week_start"].max().dt.date.items())


def _fetch_cases(
    web: Web, home: Home, settings: Settings, stored: pd.DataFrame | None, gazetteer: Gazetteer
) -> tuple[list[Reading], list[str]]:
    watch, definition = settings.watch, settings.data.case_definition
    places = list(dict.fromkeys([*watched(settings, gazetteer), *watch.companions]))
    if not places:
        return [], []
    if watch.source == "sinan":
        readings, failures = sinan_portal.fetch(
            web, places, list(watch.diseases), watch.first_year, definition, home.cache, console.progress
        )
    else:
        series = [(place, str(disease)) for place in places for disease in watch.diseases]
        newest = _newest(stored, INFODENGUE, ["location", "disease"])
        reading, failures = infodengue_api.fetch(
            web, series, newest, watch.first_year, definition, console.progress
        )
        readings = [reading] if reading else []
    for reading in readings:
        add_place_facts(reading, gazetteer)
    return readings, failures


def _counted_places(readings: list[Reading], stored: pd.DataFrame | None) -> list[str]:
    tables = [reading.table for reading in readings if "cases" in reading.table] + (
        [] if stored is None else [stored]
    )
    return sorted(
        {
            place
            for table in tables
            for place in table.loc[table["cases"].notna(), "location"].dropna().unique()
        }
    )


def _fetch_weather(
    web: Web, settings: Settings, stored: pd.DataFrame | None, gazetteer: Gazetteer, counted: list[str]
) -> tuple[list[Reading], list[str]]:
    places = [place for place in counted if place not in settings.watch.companions]
    located = gazetteer.table.reindex(places)[["latitude", "longitude"]].dropna().astype(float)
    if len(located) < len(places):
        console.note(
            f"{len(places) - len(located)} place(s) have no coordinates, so Open-Meteo is not asked "
            "about them."
        )
    reading, failures = open_meteo.fetch(
        web,
        located,
        _newest(stored, open_meteo.SOURCE, ["location"]),
        settings.watch.first_year,
        date.today(),
    )
    return [reading] if reading else [], failures


def assign_stations(readings: list[Reading], intake: Intake, data: Data) -> None:
    """Give the temperatures of weather stations to the places that have cases."""
    weather = [reading for reading in readings if "cases" not in reading.table]
    places = _counted_places(readings, intake.stored) if weather else []
    for reading in weather:
        stations.assign(reading, places, intake.gazetteer, data)
        if len(reading.table) and not reading.table["location"].isin(places).any():
            reading.notes.append(
                "none of its places has cases, so its temperatures are not used; see --location"
            )
