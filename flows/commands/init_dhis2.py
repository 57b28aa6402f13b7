"""The [dhis2] settings that `arbo init` works out, by asking the server."""

from typing import Any

from pydantic import ValidationError

from arbo.data.observations import DISEASES
from arbo.errors import InputError, ServiceError
from arbo.settings import Dhis2, Settings
from arbo.sources.services.dhis2 import units
from arbo.sources.services.dhis2.client import Client, choices
from arbo.sources.services.web import Web
from flows import console
from flows.home import Home

_CONTEXT = ("population", "temperature", "rain")


def dhis2_settings(
    given: dict[str, Any], elements: list[str], home: Home, settings: Settings
) -> dict[str, Any]:
    """Return the [dhis2] settings `given`, plus the ids of the data elements that are named as ROLE=NAME."""
    try:
        dhis2 = Dhis2(**given)
    except ValidationError as error:
        raise InputError(f"--dhis2: {error.errors()[0]['msg'].removeprefix('Value error, ')}.") from None
    named = {role.strip().lower(): name.strip() for role, _, name in (one.partition("=") for one in elements)}
    if not set(named) <= {*DISEASES, *_CONTEXT} or not all(named.values()) or len(named) < len(elements):
        raise InputError(
            f"--element takes ROLE=NAME, once for each of these roles: {', '.join([*DISEASES, *_CONTEXT])}."
        )
    try:
        with Web(settings.services) as web:
            client = Client(web, dhis2)
            own = units.refresh(client, home.cache)
            if set(named).isdisjoint(DISEASES) and not settings.data.cases:
                # A lone match could as well be deaths or tests as cases, so a person chooses.
                found = {
                    uid: name for disease in DISEASES for uid, name in client.elements_like(disease).items()
                }
                raise InputError(
                    'Say which data element holds the cases, as in --element dengue="Dengue cases". '
                    + (
                        f"These name a disease: {choices(found)}."
                        if found
                        else "None has a disease in its name."
                    )
                )
            chosen = {role: client.element_named(name) for role, name in named.items()}
    except ServiceError as error:
        raise ServiceError(f"DHIS2 could not be used: {error}.") from None
    console.note(
        f"{len(own):,} unit(s) at level {dhis2.level}, such as {own[0].name}; periods are {dhis2.period}"
    )
    for role, (uid, name) in chosen.items():
        console.note(f"{role}: {name} ({uid})")
    ids = {role: uid for role, (uid, _) in chosen.items()}
    cases = {role: ids.pop(role) for role in DISEASES if role in ids}
    return given | {"url": dhis2.url} | ({"cases": cases} if cases else {}) | ids
