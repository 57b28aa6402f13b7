"""The [dhis2] settings that `arbo init` works out, by asking the server."""

import re
from typing import Any

from pydantic import ValidationError

from arbo.data.observations import DISEASES
from arbo.errors import InputError, ServiceError
from arbo.settings import DHIS2_ITEMS, Dhis2, Settings
from arbo.sources.services.dhis2 import names, units
from arbo.sources.services.dhis2.client import Client, connect
from flows import console
from flows.home import Home

_CONTEXT = ("population", "temperature", "rain")


def dhis2_settings(
    given: dict[str, Any], elements: list[str], root: str | None, home: Home, settings: Settings
) -> dict[str, Any]:
    """Return the [dhis2] settings `given`, plus the ids of `root` and of the elements, each ROLE=NAME."""
    try:
        dhis2 = Dhis2(**given)
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"--dhis2: {cause.replace('set `allow_http`', 'add --allow-http')}.") from None
    named = {role.strip().lower(): name.strip() for role, _, name in (one.partition("=") for one in elements)}
    if not set(named) <= {*DISEASES, *_CONTEXT} or not all(named.values()) or len(named) < len(elements):
        raise InputError(
            f"--element takes ROLE=NAME, once for each of these roles: {', '.join([*DISEASES, *_CONTEXT])}."
        )
    try:
        with connect(settings.services, dhis2) as client:
            client.require_gregorian()
            if root:
                given = given | {"root": names.named(client, names.UNITS, root)[0]}
                client.settings = Dhis2(**given)
            own = units.refresh(client, home.cache)
            if set(named).isdisjoint(DISEASES) and not settings.data.cases:
                # A lone match could as well be deaths or tests as cases, so a person chooses.
                found = {
                    uid: name
                    for disease in DISEASES
                    for uid, name in names.like(client, names.DATA, disease).items()
                }
                raise InputError(
                    'Say which data element holds the cases, as in --element dengue="Dengue cases". '
                    + (
                        f"These name a disease: {names.choices(found)}."
                        if found
                        else "None has a disease in its name."
                    )
                )
            chosen = {role: _items(client, role, name) for role, name in named.items()}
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


def _items(client: Client, role: str, text: str) -> tuple[str, str]:
    """Return the setting and the name for an --element, which may be ids such as `element.optionCombo`."""
    if re.fullmatch(DHIS2_ITEMS, text) and re.search("[.;]", text):
        return text, " + ".join(_item_name(client, item) for item in text.split(";"))
    uid, name = names.named(client, names.DATA, text)
    combos = names.categories(client, uid)
    if role in DISEASES and text != uid and names.mixes_cases_with_others(combos):
        raise InputError(
            f"{name} seems to count more than cases. Give --element the identifiers of the categories to "
            f"add up, with ; between them, or {uid} for all: {names.choices(combos)}."
        )
    return uid, name + (f", added up over {names.choices(combos)}" if len(combos) > 1 else "")


def _item_name(client: Client, item: str) -> str:
    element, _, combo = item.partition(".")
    name = names.named(client, names.DATA, element)[1]
    if not combo:
        return name
    if item not in (combos := names.categories(client, element)):
        raise InputError(f"{name} has no category {combo}. It has {names.choices(combos) or 'none'}.")
    return f"{name}, {combos[item]}"
