"""The HTTP client for all services, which pauses between calls and retries failures."""

import json
import time
from collections.abc import Callable
from typing import Any, Self, TypeVar

import httpx
from tenacity import Retrying, retry_if_exception, stop_after_attempt, wait_exponential

from arbo import __version__
from arbo.data.text import one_line
from arbo.errors import ServiceError
from arbo.settings import Services

T = TypeVar("T")
_MOST_BYTES = 2**28
_FIRST_WAIT_IN_PAUSES, _WAIT_GROWTH, _LONGEST_WAIT_SECONDS = 10, 4, 90
_QUOTED_CHARACTERS, _QUOTED_ENDING = 160, 120
_PASSING_CLIENT_ERRORS = (httpx.codes.REQUEST_TIMEOUT, httpx.codes.TOO_MANY_REQUESTS)


class RefusedError(ServiceError):
    """An answer that asking again would not change."""


class Web:
    def __init__(self, settings: Services) -> None:
        self.settings = settings
        headers = {"User-Agent": f"arbo/{__version__}"}
        self._client = httpx.Client(timeout=settings.timeout_seconds, follow_redirects=True, headers=headers)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._client.close()

    def get(
        self,
        url: str,
        parse: Callable[[httpx.Response], T],
        query: dict[str, Any] | None = None,
        headers: dict[str, str] | None = None,
    ) -> T:
        """Fetch and parse, with retries. `parse` is retried too, since some failures come as HTTP 200."""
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
        answer: T = retrying(self._attempt, url, parse, query, headers)
        return answer

    def _attempt(
        self,
        url: str,
        parse: Callable[[httpx.Response], T],
        query: dict[str, Any] | None,
        headers: dict[str, str] | None,
    ) -> T:
        time.sleep(self.settings.pause_seconds)
        try:
            with self._client.stream("GET", url, params=query, headers=headers) as response:
                if response.is_error:
                    reason = one_line(next(response.iter_text(), ""))[:_QUOTED_CHARACTERS]
                    lasting = response.is_client_error and (
                        response.status_code not in _PASSING_CLIENT_ERRORS
                        or "Hourly" in reason
                        or "Daily" in reason
                    )
                    raise (RefusedError if lasting else ServiceError)(
                        f"HTTP {response.status_code}: {reason}"
                    )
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
