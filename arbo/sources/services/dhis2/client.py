"""Calls DHIS2's Web API, with a personal access token from the environment."""

import os
import re
from collections.abc import Callable
from typing import Any, TypeVar

import httpx

from arbo.data.text import fold, listed, one_line
from arbo.errors import InputError, ServiceError
from arbo.settings import Dhis2
from arbo.sources.services.web import RefusedError, Web, body_of, json_of

T = TypeVar("T")
TOKEN = "ARBO_DHIS2_TOKEN"
_PAGE_SIZE, _QUOTED_CHARACTERS, _ELEMENTS_LISTED = 500, 200, 15
_PARSED_ERRORS = (httpx.codes.UNAUTHORIZED, httpx.codes.CONFLICT)


class Client:
    def __init__(self, web: Web, settings: Dhis2) -> None:
        self._web, self.settings = web, settings

    def ask(self, route: str, query: dict[str, Any], read: Callable[[Any], T], body: object = None) -> T:
        """Call a DHIS2 route and parse its JSON with `read`, even on HTTP 409, which reports an import."""
        token = os.environ.get(TOKEN, "").strip()
        if not re.fullmatch(r"[\w.~+/=-]+", token, re.ASCII):
            raise RefusedError(f"{TOKEN} does not hold a personal access token")

        def parse(response: httpx.Response) -> T:
            if response.status_code == httpx.codes.UNAUTHORIZED:
                raise RefusedError(f"it refused the token in {TOKEN}")
            if (content := body_of(response)).lstrip().startswith(b"<"):
                raise RefusedError("it answered with a web page, perhaps a login page, and not with data")
            answer = json_of(content)
            try:
                return read(answer)
            except (KeyError, IndexError, TypeError, ValueError, AttributeError):
                said = answer.get("message") if isinstance(answer, dict) else None
                raise RefusedError(
                    one_line(said or "its answer has an unknown form")[:_QUOTED_CHARACTERS]
                ) from None

        headers = {"Authorization": f"ApiToken {token}", "Accept": "application/json"}
        try:
            return self._web.request(
                f"{self.settings.url}/api/{route}", parse, query, headers, body, _PARSED_ERRORS
            )
        except ServiceError as error:
            raise type(error)(str(error).replace(token, "***")) from None

    def all_of(self, kind: str, query: dict[str, Any]) -> list[dict[str, Any]]:
        """Fetch every page of a list of metadata. Each object has at least an `id` and a `name`."""

        def read(answer: Any) -> tuple[list[dict[str, Any]], int]:
            objects = [one | {"id": str(one["id"]), "name": one_line(one["name"])} for one in answer[kind]]
            return objects, int(answer.get("pager", {}).get("pageCount", 1))

        found: dict[str, dict[str, Any]] = {}
        page = pages = 1
        while page <= pages:
            objects, pages = self.ask(f"{kind}.json", query | {"page": page, "pageSize": _PAGE_SIZE}, read)
            found |= {one["id"]: one for one in objects}
            page += 1
        return list(found.values())

    def elements_like(self, text: str) -> dict[str, str]:
        """Find the data elements whose name contains this text, or whose id it is. Returns names by id."""
        for condition in (f"name:ilike:{text}", f"id:eq:{text}"):
            if found := self.all_of("dataElements", {"filter": condition, "fields": "id,name"}):
                return {one["id"]: one["name"] for one in found}
        return {}

    def element_named(self, text: str) -> tuple[str, str]:
        """Return the id and name of the one element that fits the text. Raises InputError if not just one."""
        found = self.elements_like(text)
        found = {uid: name for uid, name in found.items() if fold(name) == fold(text)} or found
        if not found:
            raise InputError(f"DHIS2 has no data element with {text!r} in its name.")
        if len(found) > 1:
            raise InputError(
                f"Several data elements fit {text!r}. Give a whole name, or an identifier: {choices(found)}."
            )
        return next(iter(found.items()))


def choices(elements: dict[str, str]) -> str:
    return listed([f"{name} ({uid})" for uid, name in elements.items()], _ELEMENTS_LISTED)
