"""Finds DHIS2's data elements, indicators, categories and organisation units by name."""

from collections.abc import Sequence

from arbo.data.text import fold, listed, one_line
from arbo.errors import InputError
from arbo.sources.parsing.labels import NOT_CASES
from arbo.sources.services.dhis2.client import Client

DATA, UNITS = ("dataElements", "indicators"), ("organisationUnits",)
_WORDS: dict[tuple[str, ...], str] = {DATA: "data element or indicator", UNITS: "organisation unit"}
_LISTED = 15


def like(client: Client, kinds: Sequence[str], text: str) -> dict[str, str]:
    """Find the objects whose name contains this text, or whose id it is. Returns names by id."""
    for condition in (f"name:ilike:{text}", f"id:eq:{text}"):
        query = {"filter": condition, "fields": "id,name"}
        if found := {one["id"]: one["name"] for kind in kinds for one in client.all_of(kind, query)}:
            return found
    return {}


def named(client: Client, kinds: tuple[str, ...], text: str) -> tuple[str, str]:
    """Return the id and name of the one object that fits the text. Raises InputError if not just one."""
    found = like(client, kinds, text)
    found = {uid: name for uid, name in found.items() if fold(name) == fold(text)} or found
    if not found:
        raise InputError(f"DHIS2 has no {_WORDS[kinds]} with {text!r} in its name.")
    if len(found) > 1:
        raise InputError(f"Several fit {text!r}. Give a whole name, or an identifier: {choices(found)}.")
    return next(iter(found.items()))


def categories(client: Client, element: str) -> dict[str, str]:
    """Return the names of an element's category option combos, by `element.optionCombo`."""
    query = {"filter": f"id:eq:{element}", "fields": "id,name,categoryCombo[categoryOptionCombos[id,name]]"}
    return {
        f"{element}.{combo['id']}": one_line(combo["name"])
        for found in client.all_of("dataElements", query)
        for combo in found.get("categoryCombo", {}).get("categoryOptionCombos", [])
    }


def mixes_cases_with_others(combos: dict[str, str]) -> bool:
    """Whether some of these categories, but not all, are named for deaths, admissions or the like."""
    return len({bool(NOT_CASES.search(fold(name))) for name in combos.values()}) > 1


def choices(names: dict[str, str]) -> str:
    return listed([f"{name} ({uid})" for uid, name in names.items()], _LISTED)
