"""Reads the files and asks the services that the settings name."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import pandas as pd

from arbo.data.archive.store import Archive
from arbo.data.observations import INFODENGUE, KEY
from arbo.data.periods import MONTHLY, WEEKLY, period_of
from arbo.data.places import STATES, Gazetteer, as_location, is_municipality
from arbo.data.text import listed
from arbo.errors import InputError, ServiceError
from arbo.settings import Data, Settings
from arbo.sources import stations
from arbo.sources.absent_towns import add_absent_towns
from arbo.sources.cuts import check_for_cuts
from arbo.sources.files import read_files
from arbo.sources.formats.place_files import Rings, read_places
from arbo.sources.other_diseases import read_diseases
from arbo.sources.reading import Options, Reading, add_place_facts
from arbo.sources.selection import respell
from arbo.sources.services import ended, ibge, infodengue_api, open_meteo, sinan_portal
from arbo.sources.services.dhis2 import cases as dhis2_cases
from arbo.sources.services.dhis2 import units
from arbo.sources.services.dhis2.client import connect
from arbo.sources.services.web import Fetched, Web
from flows import console
from flows.home import Home
from flows.request import boundaries, paths


@dataclass(frozen=True)
class Intake:
    """All that a run has read, before it is validated."""

    gazetteer: Gazetteer
    from_files: Sequence[Reading]
    from_services: Sequence[Reading] = ()
    failures: Sequence[str] = ()  # of services; the run goes on without them
    shapes: Mapping[str, Rings] = field(default_factory=dict)
    stored: pd.DataFrame | None = None  # the archive's versions
    ended: frozenset[tuple[str, str]] = frozenset()  # (location, disease) that their source has ended
    notes: Sequence[str] = ()  # on what services lack although nothing failed; `gather` has printed them


def gather(home: Home, settings: Settings, day: date, other_diseases: Collection[str] = ()) -> Intake:
    """Read the archive, the files and the services for a run on `day`. Nothing is validated or archived.

    `other_diseases` are those that the run publishes beside the one that --disease names.
    """
    data, archive = settings.data, Archive(home.archive)
    stored = archive.versions()
    cases, weather = paths(home, data.cases), paths(home, data.weather)
    with Web(settings.services) as web:
        from_dhis2 = _fetch_dhis2(home, settings)
        gazetteer = _gazetteer(web, home, settings)
        from_files = read_files(cases, Options.of(data, gazetteer))
        for reading in from_files:
            if "cases" not in reading.table:
                raise InputError(
                    f"{reading.name} has no column of cases. If it is a file of temperatures, give "
                    "it with --weather."
                )
        if others := set(other_diseases) - {data.disease}:
            from_files += read_diseases(cases, Options.of(data, gazetteer), others)
        if data.add_up or gazetteer.column("parent"):
            add_absent_towns(from_files, stored, gazetteer)
        from_files += read_files(weather, Options.of(data, gazetteer))
        respell(from_files, () if stored is None else stored["location"].unique())
        check_for_cuts(from_files, stored, archive.entries().in_force, data, day)
        counts, temperatures = _fetch_cases(web, home, settings, stored, gazetteer), Fetched()
        for reading in from_dhis2.readings:
            add_place_facts(reading, gazetteer)
        counts = replace(
            counts,
            readings=[*counts.readings, *from_dhis2.readings],
            failures=[*counts.failures, *from_dhis2.failures],
        )
        readings = [*from_files, *counts.readings]
        if settings.watch.open_meteo and any(period_of(one.table) == MONTHLY for one in readings):
            temperatures = Fetched(
                notes=["Open-Meteo is asked only for weeks. Put each month's weather in a file."]
            )
        elif settings.watch.open_meteo and day >= date.today():
            places = _counted_places(readings, stored)
            temperatures = _fetch_weather(web, home, settings, stored, gazetteer, places)
    shapes = boundaries(home, settings)
    notes = [*counts.notes, *temperatures.notes]
    for note in notes:
        console.note(note)
    over, news = _ended_series(home, readings, stored, counts.answered, day)
    return Intake(
        gazetteer,
        from_files,
        [*counts.readings, *temperatures.readings],
        [*counts.failures, *temperatures.failures],
        shapes,
        stored,
        over | _closed_units(home, settings, readings, stored, day),
        [*notes, *news],
    )


def _ended_series(
    home: Home,
    readings: list[Reading],
    stored: pd.DataFrame | None,
    answered: frozenset[ended.Series],
    day: date,
) -> tuple[frozenset[ended.Series], list[str]]:
    """The series that have ended by `day`, and notes on any change. A run for a past day makes no notes."""
    before = ended.recall(home.ended)
    if not before and not answered:
        return frozenset(), []
    # Counts from any source keep a series alive.
    tables = [reading.table for reading in readings] + ([] if stored is None else [stored])
    newest: dict[ended.Series, date] = {}
    for table in (table for table in tables if {"cases", "week_start"} <= set(table)):
        counted = table["cases"].notna() & (table["week_start"] <= pd.Timestamp(day))
        for series, week in _newest(table.loc[counted, KEY]).items():
            newest[series] = max(week, newest.get(series, week))
    now = ended.find(newest, answered, before, day)
    if day < date.today() or now == before:
        return frozenset(now), []
    news = ended.news(now, before, newest)
    for note in news:
        console.note(note)
    ended.remember(home.ended, now)
    return frozenset(now), news


def _closed_units(
    home: Home, settings: Settings, readings: list[Reading], stored: pd.DataFrame | None, day: date
) -> set[ended.Series]:
    """The series of DHIS2's closed units, which would otherwise show as no_data for good."""
    if not settings.dhis2.cases:
        return set()
    tables = [reading.table for reading in readings] + ([] if stored is None else [stored])
    if series := units.closed_series(home.cache, tables, day):
        closed = {place for place, _ in series}
        names = [unit.name for unit in units.remembered(home.cache) if unit.id in closed]
        console.note(f"Closed in DHIS2, and so left out of the bulletin: {listed(names)}")
    return series


def _gazetteer(web: Web, home: Home, settings: Settings) -> Gazetteer:
    if settings.data.places:
        return read_places(home.root / settings.data.places)
    if settings.dhis2.cases:
        return units.gazetteer(home.cache)
    if settings.watch.places or settings.watch.open_meteo or settings.data.add_up:
        try:
            return ibge.gazetteer(web, home.cache)
        except ServiceError as error:
            console.note(f"{error}. Going on without its names and map.")
    return Gazetteer()


def watched(settings: Settings, gazetteer: Gazetteer) -> list[str]:
    """The codes of the municipalities to fetch. A watched state means all its municipalities."""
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


def _newest(rows: pd.DataFrame) -> dict[ended.Series, date]:
    weeks = rows.groupby(["location", "disease"])["week_start"].max()
    return dict(zip(weeks.index, weeks.dt.date, strict=True))


def _held(stored: pd.DataFrame | None, source: str) -> pd.DataFrame | None:
    if stored is None or period_of(stored) != WEEKLY:
        return None
    return stored.loc[stored["source"] == source, [*KEY, "known_on"]]


def _fetch_cases(
    web: Web, home: Home, settings: Settings, stored: pd.DataFrame | None, gazetteer: Gazetteer
) -> Fetched:
    watch, definition = settings.watch, settings.data.case_definition
    places = list(dict.fromkeys([*watched(settings, gazetteer), *watch.companions]))
    if not places:
        return Fetched()
    if watch.source == "sinan":
        fetched = sinan_portal.fetch(
            web, places, list(watch.diseases), watch.first_year, definition, home.cache, console.progress
        )
    else:
        series = [(place, str(disease)) for place in places for disease in watch.diseases]
        held = _held(stored, INFODENGUE)
        newest = {} if held is None else _newest(held[held["week_start"] < held["known_on"]])
        fetched = infodengue_api.fetch(web, series, newest, watch.first_year, definition, console.progress)
    for reading in fetched.readings:
        add_place_facts(reading, gazetteer)
    return fetched


def _fetch_dhis2(home: Home, settings: Settings) -> Fetched:
    if not settings.dhis2.cases:
        return Fetched()
    try:
        with connect(settings.services, settings.dhis2) as client:
            return dhis2_cases.fetch(client, units.refresh(client, home.cache), date.today())
    except ServiceError as error:
        return Fetched(failures=[f"DHIS2 gave no organisation units: {error}"])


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
    web: Web,
    home: Home,
    settings: Settings,
    stored: pd.DataFrame | None,
    gazetteer: Gazetteer,
    counted: list[str],
) -> Fetched:
    places = [place for place in counted if place not in settings.watch.companions]
    located = gazetteer.table.reindex(places)[["latitude", "longitude"]].dropna().astype(float)
    if len(located) < len(places):
        console.note(
            f"{len(places) - len(located)} place(s) have no coordinates, so Open-Meteo is not asked "
            "about them."
        )
    held = _held(stored, open_meteo.SOURCE)
    return open_meteo.fetch(web, located, held, settings.watch.first_year, date.today(), home.cache)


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
