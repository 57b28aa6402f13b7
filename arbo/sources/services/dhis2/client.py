"""Calls DHIS2's Web API, with a personal access token from the environment."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, TypeVar

import httpx

from arbo.data.text import one_line
from arbo.errors import ServiceError
from arbo.settings import Dhis2, Services
from arbo.sources.services.web import RefusedError, Web, body_of, json_of

T = TypeVar("T")
TOKEN = "ARBO_DHIS2_TOKEN"
_PAGE_SIZE, _QUOTED_CHARACTERS = 500, 200
_GREGORIAN = ("iso8601", "gregorian")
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
                raise RefusedError(_token_refusal(body_of(response)))
            if (content := body_of(response)).lstrip().startswith(b"<"):
                raise RefusedError("it answered with a web page, perhaps a login page, and not with data")
            answer = json_of(content)
            try:
                return read(answer)
            except (KeyError, IndexError, TypeError, ValueError, AttributeError):
                raise RefusedError(_message(answer) or "its answer has an unknown form") from None

        headers = {"Authorization": f"ApiToken {token}", "Accept": "application/json"}
        try:
            return self._web.request(
                f"{self.settings.url}/api/{route}", parse, query, headers, body, _PARSED_ERRORS
            )
        except ServiceError as error:
            is_untrusted = "CERTIFICATE_VERIFY_FAILED" in str(error)
            advice = ". For a private certificate authority, set `ca_file`" if is_untrusted else ""
            raise type(error)(str(error).replace(token, "***") + advice) from None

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

    def require_gregorian(self) -> None:
        """Raise RefusedError unless the server's periods are Gregorian. Its ids do not show the calendar."""
        if self._calendar not in _GREGORIAN:
            raise RefusedError(
                f"its calendar is {self._calendar}, and arbo reads and writes only Gregorian periods. Export "
                "the counts to a file with Gregorian dates instead"
            )

    @cached_property
    def _calendar(self) -> str:
        return self.ask("systemSettings/keyCalendar", {}, lambda answer: one_line(answer["keyCalendar"]))


@contextmanager
def connect(services: Services, settings: Dhis2) -> Iterator[Client]:
    with Web(services, settings.ca_file) as web:
        yield Client(web, settings)


def _message(answer: Any) -> str:
    """DHIS2's own words in an answer, or an empty string."""
    return one_line(answer.get("message") or "")[:_QUOTED_CHARACTERS] if isinstance(answer, dict) else ""


def _token_refusal(content: bytes) -> str:
    reason = ""
    with suppress(ServiceError):  # a proxy may answer with a page
        reason = _message(json_of(content))
    return (
        f"it refused the token in {TOKEN}{f' ({reason})' if reason else ''}. A token expires, by default "
        "after 30 days, and may be limited to some addresses or methods; writing needs POST"
    )
