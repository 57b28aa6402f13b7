"""One patient HTTP client for all services."""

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
        """`parse` is part of each attempt, because these services also send their failures as HTTP 200."""
        retrying = Retrying(
            stop=stop_after_attempt(self.settings.attempts),
            wait=wait_exponential(multiplier=10 * self.settings.pause_seconds, exp_base=4, max=90),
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
                    reason = one_line(next(response.iter_text(), ""))[:160]
                    lasting = response.status_code < 500 and (
                        response.status_code not in (408, 429) or "Hourly" in reason or "Daily" in reason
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
            f"the answer is not whole JSON: {one_line(content[-120:].decode(errors='replace'))}"
        ) from None
