"""`arbo init`."""

import json
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING, Annotated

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
    data = options.data_overrides(cases=cases, weather=weather) | given
    settings = Request(str(folder.root), data, to=to or []).settings()
    paths(folder, settings.data.cases + settings.data.weather)
    watched = _resolve(place or [], folder, settings)
    whole_states = any(code in STATES for code in watched)
    lonely = 0 < len(watched) < _ENOUGH_PLACES and not whole_states
    capitals = [capital for state, (_, _, capital) in STATES.items() if state not in _NO_COMPANION_FROM]
    companions = [capital for capital in capitals if capital not in watched] if lonely else []
    if whole_states:  # only a places file knows the health regions
        data["add_up"] = ["health_region", "state"] if "places" in given else ["state"]
    text = Template((files("flows") / "arbo.toml").read_text("utf-8")).substitute(
        data="".join(f"{name} = {_toml(value, folder.root)}\n" for name, value in data.items()),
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
        + ("Next: arbo run" if watched or cases else "Name your places or files in it, then: arbo run")
    )


def _toml(value: object, home: Path) -> str:
    """Paths inside the home are written relative to it, so that it can be moved."""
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
