"""The left end of the diagram: sources, validation and the archive."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pandas as pd

from arbo.data.observations import INFODENGUE
from arbo.data.places import STATES, Gazetteer, as_location, is_municipality
from arbo.errors import InputError, ServiceError
from arbo.settings import Data, Settings
from arbo.sources import stations
from arbo.sources.files import read_files
from arbo.sources.formats.place_files import Rings, read_boundaries, read_places
from arbo.sources.merged import overlaps
from arbo.sources.reading import Options, Reading, add_place_facts
from arbo.sources.services import ibge, infodengue_api, open_meteo, sinan_portal
from arbo.sources.services.web import Web
from flows import console
from flows.home import Home
from flows.request import paths
from validations.gate import Outcome, admit


@dataclass
class Intake:
    gazetteer: Gazetteer
    shapes: dict[str, Rings]
    from_files: list[Reading] = field(default_factory=list)
    from_services: list[Reading] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)  # of services; the run goes on without them


def options_of(data: Data, gazetteer: Gazetteer) -> Options:
    return Options(data.disease, data.location, data.year, data.date_order, data.case_definition, gazetteer)


def gather(home: Home, settings: Settings, stored: pd.DataFrame | None, day: date) -> Intake:
    data = settings.data
    intake = Intake(read_places(home.root / data.places) if data.places else Gazetteer(), {})
    cases, weather = paths(home, data.cases), paths(home, data.weather)
    with Web(settings.services) as web:
        if not data.places and (settings.watch.places or settings.watch.open_meteo or data.add_up):
            try:
                intake.gazetteer = ibge.gazetteer(web, home.cache)
            except ServiceError as error:
                console.note(f"{error}. Going on without its names and map.")
        options = options_of(data, intake.gazetteer)
        intake.from_files = read_files(cases, options)
        for reading in intake.from_files:
            if "cases" not in reading.table:
                raise InputError(
                    f"{reading.name} has no column of cases. If it is a file of temperatures, give "
                    "it with --weather."
                )
        intake.from_files += read_files(weather, options)
        _fetch_cases(web, home, settings, stored, intake)
        if settings.watch.open_meteo and day >= date.today():
            _fetch_weather(web, settings, stored, intake)
    intake.shapes |= (
        read_boundaries(home.root / data.boundaries) if data.boundaries else ibge.boundaries(home.cache)
    )
    return intake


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
    web: Web, home: Home, settings: Settings, stored: pd.DataFrame | None, intake: Intake
) -> None:
    watch, definition = settings.watch, settings.data.case_definition
    places = list(dict.fromkeys([*watched(settings, intake.gazetteer), *watch.companions]))
    if not places:
        return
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
        add_place_facts(reading, intake.gazetteer)
    intake.from_services += readings
    intake.failures += failures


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


def _fetch_weather(web: Web, settings: Settings, stored: pd.DataFrame | None, intake: Intake) -> None:
    places = [
        place
        for place in _counted_places(intake.from_files + intake.from_services, stored)
        if place not in settings.watch.companions
    ]
    located = intake.gazetteer.table.reindex(places)[["latitude", "longitude"]].dropna().astype(float)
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
    intake.from_services += [reading] if reading else []
    intake.failures += failures


def validate(
    intake: Intake, data: Data, stored: pd.DataFrame | None, day: date
) -> tuple[pd.DataFrame | None, list[Outcome]]:
    """The rows that may be stored, and the report. A broken file raises; a broken answer is only left out."""
    outcomes = [admit(reading, day) for reading in intake.from_files]
    sound = list(intake.from_files)
    for reading in intake.from_services:
        try:
            outcomes.append(admit(reading, day))
            sound.append(reading)
        except InputError as error:
            intake.failures.append(f"an answer was refused: {error}")
    places = _counted_places(sound, stored)
    for reading in sound:
        stations.assign(reading, places, intake.gazetteer, data)
        if (
            "cases" not in reading.table
            and len(reading.table)
            and not reading.table["location"].isin(places).any()
        ):
            reading.notes.append(
                "none of its places has cases, so its temperatures are not used; see --location"
            )
    for remark in [*(remark for reading in sound for remark in reading.remarks()), *overlaps(sound)]:
        console.note(remark)
    return pd.concat([reading.table for reading in sound], ignore_index=True) if sound else None, outcomes
