"""The HTTP client for all services, which pauses between calls and retries failures."""

import json
import logging
import re
import ssl
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar
from urllib.parse import unquote

import httpx
from tenacity import Retrying, retry_if_exception, stop_after_attempt, wait_exponential

from arbo import __version__
from arbo.data.text import one_line
from arbo.errors import ServiceError
from arbo.settings import Services
from arbo.sources.reading import Reading

T = TypeVar("T")
_MOST_BYTES = 2**28
_FIRST_WAIT_IN_PAUSES, _WAIT_GROWTH, _LONGEST_WAIT_SECONDS = 10, 4, 90
_QUOTED_CHARACTERS, _QUOTED_ENDING = 160, 120
_PASSING_CLIENT_ERRORS = (httpx.codes.REQUEST_TIMEOUT, httpx.codes.TOO_MANY_REQUESTS)
_MISSING = (httpx.codes.FORBIDDEN, httpx.codes.NOT_FOUND)
_KEY, _HIDDEN = re.compile(r"(?<=[?&]apikey=)([^&#\s]+)", re.IGNORECASE), "***"


class RefusedError(ServiceError):
    """Raised for a failure that a retry would not cure."""


class MissingError(RefusedError):
    """Raised when the server has no such file: HTTP 404, or 403 from a storage bucket."""


@dataclass(frozen=True)
class Fetched:
    """The readings that a service gave, and messages on what it did not give."""

    readings: Sequence[Reading] = ()
    failures: Sequence[str] = ()
    notes: Sequence[str] = ()  # on what is lacking although nothing failed
    answered: frozenset[tuple[str, str]] = frozenset()  # (location, disease), where each is asked for alone


def key_in(url: str) -> str | None:
    """Return the `apikey` parameter of an address, not decoded, or None."""
    found = _KEY.search(url)
    return found[1] if found else None


def _without_key(text: str, url: str) -> str:
    if key := key_in(url):
        text = text.replace(key, _HIDDEN).replace(unquote(key), _HIDDEN)
    return text


def _hide_key(record: logging.LogRecord) -> bool:
    record.msg, record.args = _KEY.sub(_HIDDEN, record.getMessage()), ()
    return True


logging.getLogger("httpx").addFilter(_hide_key)  # it logs each request's address


def _trusting(ca_file: str) -> ssl.SSLContext:
    context = httpx.create_ssl_context()
    try:
        context.load_verify_locations(ca_file)
    except OSError as error:
        raise RefusedError(f"`ca_file`, {ca_file}, is not a certificate in PEM form ({error})") from None
    return context


class Web:
    def __init__(self, settings: Services, ca_file: str | None = None) -> None:
        """`ca_file` holds a certificate authority to trust beside the public ones."""
        self.settings = settings
        headers = {"User-Agent": f"arbo/{__version__}"}
        self._client = httpx.Client(
            timeout=settings.timeout_seconds,
            follow_redirects=True,
            headers=headers,
            verify=_trusting(ca_file) if ca_file else True,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._client.close()

    def request(
        self,
        url: str,
        parse: Callable[[httpx.Response], T],
        query: dict[str, Any] | None = None,
        headers: dict[str, str] | None = None,
        body: object = None,
        parsed_errors: Collection[int] = (),
    ) -> T:
        """Fetch and parse, with retries. `parse` is retried too, since some failures come as HTTP 200.

        A `body` is posted as JSON, and must be safe to repeat. Statuses in `parsed_errors` go to `parse`.
        """
        retrying = Retrying(
            stop=stop_after_attempt(self.settings.attempts),
            wait=wait_exponential(
                multiplier=_FIRST_WAIT_IN_PAUSES * self.settings.pause_seconds,
                exp_base=_WAIT_GROWTH,
                max=_LONGEST_WAIT_SECONDS,
            ),
            retry=retry_if_exception(lambda error: type(error) is ServiceError),
            reraise=True,
        )
        try:
            answer: T = retrying(self._attempt, url, parse, query, headers, body, parsed_errors)
        except ServiceError as error:
            raise type(error)(_without_key(str(error), url)) from None
        return answer

    def _attempt(
        self,
        url: str,
        parse: Callable[[httpx.Response], T],
        query: dict[str, Any] | None,
        headers: dict[str, str] | None,
        body: object,
        parsed_errors: Collection[int],
    ) -> T:
        time.sleep(self.settings.pause_seconds)
        try:
            address = httpx.URL(url).copy_merge_params(query) if query else url
            with self._client.stream(
                "GET" if body is None else "POST", address, headers=headers, json=body
            ) as response:
                if response.is_error and response.status_code not in parsed_errors:
                    reason = one_line(_without_key(next(response.iter_text(), ""), url))[:_QUOTED_CHARACTERS]
                    lasting = response.is_client_error and (
                        response.status_code not in _PASSING_CLIENT_ERRORS
                        or "Hourly" in reason
                        or "Daily" in reason
                    )
                    refusal = MissingError if response.status_code in _MISSING else RefusedError
                    raise (refusal if lasting else ServiceError)(f"HTTP {response.status_code}: {reason}")
                return parse(response)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise ServiceError(f"no complete answer ({type(error).__name__}: {error})") from error


def body_of(response: httpx.Response) -> bytes:
    content = bytearray()
    for piece in response.iter_bytes():
        content += piece
        if len(content) > _MOST_BYTES:
            raise RefusedError(f"the answer is over {_MOST_BYTES // 2**20} MB")
    return bytes(content)


def json_of(content: bytes) -> Any:
    try:
        return json.loads(content)
    except ValueError:
        raise ServiceError(
            f"the answer is not whole JSON: {one_line(content[-_QUOTED_ENDING:].decode(errors='replace'))}"
        ) from None
