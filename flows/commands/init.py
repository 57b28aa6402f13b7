"""`arbo init`."""

import json
import math
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from arbo.errors import InputError, ServiceError
from flows import console
from flows.commands import options
from flows.commands.file_options import Given, with_file_options

if TYPE_CHECKING:
    from arbo.data.places import Gazetteer
    from arbo.settings import Settings
    from flows.home import Home

_ENOUGH_PLACES = 10  # with fewer, the network has too little to learn from
# Espírito Santo left SINAN in 2020, so Vitória's series has gaps and outages that would mislead the models.
_NO_COMPANION_FROM = ("ES",)
_PLACES_FILE = "places.csv"
_POLE, _DATE_LINE = 90, 180


@with_file_options
def init(
    place: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME_OR_CODE", help="A municipality, or a state for all of its own. May be repeated."
        ),
    ] = None,
    cases: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A file to read at every run. May be repeated.")
    ] = None,
    weather: options.Weather = None,
    to: Annotated[
        list[str] | None, typer.Option(metavar="ADDRESS", help="Who gets the alerts. May be repeated.")
    ] = None,
    boundaries: Annotated[
        Path | None, typer.Option(metavar="FILE", help="GeoJSON, for maps and coordinates.")
    ] = None,
    open_meteo: Annotated[
        bool, typer.Option("--open-meteo", help="Fetch temperature. Free for non-commercial use only.")
    ] = False,
    coordinates: Annotated[
        str | None,
        typer.Option(metavar="LAT,LON", help="Where to take the weather for places without a boundary."),
    ] = None,
    language: Annotated[
        Literal["pt-BR", "es", "en"] | None, typer.Option(help="The language of the bulletin and the mail.")
    ] = None,
    department: Annotated[
        str | None, typer.Option(metavar="NAME", help="The name at the top of the bulletin.")
    ] = None,
    logo: Annotated[Path | None, typer.Option(metavar="FILE", help="A PNG or JPEG, beside the name.")] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The schedule's time zone, such as America/Lima.")
    ] = None,
    dhis2: Annotated[
        str | None, typer.Option(metavar="URL", help="Read from this DHIS2. The token is ARBO_DHIS2_TOKEN.")
    ] = None,
    element: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=NAME",
            help="What holds a disease, population, temperature or rain in DHIS2. May be repeated.",
        ),
    ] = None,
    level: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="The level of DHIS2's units to forecast. Default: 2."),
    ] = None,
    period: Annotated[
        Literal["Monthly", "Weekly", "WeeklySunday"] | None,
        typer.Option(case_sensitive=False, help="DHIS2's period type. Default: Monthly."),
    ] = None,
    root: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Only DHIS2's units within this one."),
    ] = None,
    ca_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The private authority behind DHIS2's certificate.")
    ] = None,
    allow_http: Annotated[
        bool, typer.Option("--allow-http", help="Send DHIS2's token unencrypted, within a private network.")
    ] = False,
    home: options.HomeFolder = None,
    *,
    given: Given,
) -> None:
    """Write a commented arbo.toml."""
    from arbo.data.places import STATES
    from arbo.data.storage import write_bytes
    from flows.request import Request, paths

    folder = options.home_at(home)
    if folder.settings.exists():
        raise InputError(f"{folder.settings} exists already. Edit it, or delete it to start again.")
    data = options.data_overrides(cases=cases, weather=weather, boundaries=boundaries) | given
    settings = Request(str(folder.root), data, to=to or []).settings()
    paths(folder, settings.data.cases + settings.data.weather)
    bulletin = options.data_overrides(language=language, department=department, logo=logo)
    schedule = options.data_overrides(timezone=timezone)
    _check(logo, schedule)
    server = options.data_overrides(
        url=dhis2, level=level, period=period, ca_file=ca_file, allow_http=allow_http or None
    )
    if dhis2:
        from flows.commands.init_dhis2 import dhis2_settings

        server = dhis2_settings(server, element or [], root, folder, settings)
    elif server or element or root:
        raise InputError("--element, --level, --period, --root, --ca-file and --allow-http need --dhis2 URL.")
    if cases and not place:
        data |= _own_places(folder, settings, _coordinates(coordinates), open_meteo)
    watched = _resolve(place or [], folder, settings)
    whole_states = any(code in STATES for code in watched)
    lonely = 0 < len(watched) < _ENOUGH_PLACES and not whole_states
    capitals = [capital for state, (_, _, capital) in STATES.items() if state not in _NO_COMPANION_FROM]
    companions = [capital for capital in capitals if capital not in watched] if lonely else []
    if whole_states:  # only a places file knows the health regions
        data["add_up"] = ["health_region", "state"] if "places" in given else ["state"]
    text = Template((files("flows") / "arbo.toml").read_text("utf-8")).substitute(
        data=_lines(data, folder.root),
        bulletin=_lines(bulletin, folder.root),
        dhis2=_lines(server, folder.root),
        schedule=_lines(schedule, folder.root),
        open_meteo="open_meteo = true\n" if open_meteo else "",
        places=json.dumps(watched),
        companions=json.dumps(companions),
        diseases=json.dumps([settings.data.disease] if settings.data.disease else settings.watch.diseases),
        team=f'[[teams]]\nname = "surveillance"\nto = {json.dumps(to)}\n' if to else "",
    )
    write_bytes(folder.settings, text.encode())
    if companions:
        console.note(
            f"{len(companions)} state capitals will help to train the models. They are not reported."
        )
    print(
        f"Wrote {folder.settings}. "
        + (
            "Next: arbo run, and arbo serve to repeat it every week"
            if watched or cases or dhis2
            else "Name your places or files in it, then: arbo run"
        )
    )


def _check(logo: Path | None, schedule: Given) -> None:
    from pydantic import ValidationError

    from arbo.bulletin.documents.files import read_logo
    from arbo.settings import Schedule

    if logo:
        read_logo(logo)
    try:
        Schedule(**schedule)
    except ValidationError:
        raise InputError(
            f"--timezone: {schedule['timezone']!r} is not a zone such as America/Lima."
        ) from None


def _coordinates(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        latitude, longitude = map(float, text.split(","))
    except ValueError:
        latitude = longitude = math.nan
    if not (abs(latitude) <= _POLE and abs(longitude) <= _DATE_LINE):
        raise InputError(f"--coordinates takes degrees, as in -12.05,-77.04, not {text!r}.")
    return latitude, longitude


def _own_places(
    home: "Home", settings: "Settings", coordinates: tuple[float, float] | None, needs_them: bool
) -> Given:
    """Read the cases, so that a fault shows now, and write a places file for places outside Brazil."""
    from arbo.data.places import is_brazilian
    from arbo.data.storage import write_bytes
    from arbo.data.tables import to_csv
    from arbo.sources.formats.place_files import read_places
    from arbo.sources.merged import read_table, yearly_totals
    from arbo.sources.reading import Options
    from flows.commands.init_places import places_table
    from flows.request import boundaries, paths

    data = settings.data
    try:
        merged = read_table(
            paths(home, data.cases),
            Options.of(data, read_places(home.root / data.places if data.places else None)),
            data,
        )
    except InputError as error:
        console.note(f"Needs attention before a run: {error} Delete arbo.toml to try `arbo init` again.")
        return {}
    for line in [*merged.notes, *yearly_totals(merged.latest)]:
        console.note(line)
    if data.places or all(map(is_brazilian, merged.latest["location"].unique())):
        return {}
    table = places_table(merged, boundaries(home, settings), coordinates)
    counted = table[table["location"].isin(merged.latest["location"])]
    for column, use in (("population", "incidence"), *[("latitude", "weather")] * needs_them):
        if lacking := counted[column].isna().sum():
            console.note(f"{lacking} place(s) have no {column}, and so no {use}. Fill it in {_PLACES_FILE}.")
    if (home.root / _PLACES_FILE).exists():
        console.note(f"{_PLACES_FILE} is left as it is, and not used. To use it, set `places` under [data].")
        return {}
    write_bytes(home.root / _PLACES_FILE, to_csv(table).encode())
    console.note(
        f"Wrote {home.root / _PLACES_FILE}, with {len(table)} place(s). Edit it to add parents or names."
    )
    return {"places": _PLACES_FILE}


def _lines(values: Given, home: Path) -> str:
    return "".join(f"{name} = {_toml(value, home)}\n" for name, value in values.items())


def _toml(value: object, home: Path) -> str:
    """Write a value as TOML. A path inside the home is made relative, so that the home can be moved."""
    if isinstance(value, dict):
        return (
            f"{{ {', '.join(f'{_toml(key, home)} = {_toml(item, home)}' for key, item in value.items())} }}"
        )
    if isinstance(value, list):
        return f"[{', '.join(_toml(item, home) for item in value)}]"
    return json.dumps(value.removeprefix(f"{home}/") if isinstance(value, str) else value, ensure_ascii=False)


def _resolve(names: list[str], home: "Home", settings: "Settings") -> list[str]:
    from arbo.data.places import STATES, is_municipality

    gazetteer, codes = _gazetteer(names, home, settings), []
    for name in names:
        code = gazetteer.resolve(name)
        if code not in STATES and not is_municipality(code):
            raise InputError(
                f"{name} is not a Brazilian municipality or state. For other places, give --cases FILE."
            )
        label = (
            f"all municipalities of {STATES[code][1]}"
            if code in STATES
            else gazetteer.column("name").get(code, "municipality")
        )
        console.note(f"Watching {label} ({code})")
        codes.append(code)
    return list(dict.fromkeys(codes))


def _gazetteer(names: list[str], home: "Home", settings: "Settings") -> "Gazetteer":
    from arbo.data.places import STATES, Gazetteer, as_location
    from arbo.sources.formats.place_files import read_places
    from arbo.sources.services import ibge
    from arbo.sources.services.web import Web

    if settings.data.places:
        return read_places(home.root / settings.data.places)
    if all(code.isdigit() or code in STATES for code in map(as_location, names)):
        return Gazetteer()
    try:
        with Web(settings.services) as web:
            return ibge.gazetteer(web, home.cache)
    except ServiceError as error:
        raise ServiceError(
            f"Names cannot be looked up. {error}. Give the IBGE code, or --places FILE."
        ) from error
