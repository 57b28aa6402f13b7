"""Serves the published folder. Beyond loopback it asks for a password."""

import base64
import hmac
import ipaddress
import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from pathlib import Path

import uvicorn
from starlette.exceptions import HTTPException
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.staticfiles import StaticFiles
from starlette.types import Receive, Scope, Send

from arbo.errors import ArboError, InputError

PASSWORD_VARIABLE = "ARBO_BULLETIN_PASSWORD"
_CHALLENGE = {"WWW-Authenticate": 'Basic realm="arbo", charset="UTF-8"'}
_SHUTDOWN_SECONDS = 2  # how long downloads under way may hold up the end


@contextmanager
def serving(published: Path, host: str, port: int) -> Iterator[int]:
    """Serve in a background thread until the block ends. Yields the port, which is any free one for 0."""
    password = os.environ.get(PASSWORD_VARIABLE) or None
    if not password and not _is_loopback(host):
        raise InputError(f"To serve the bulletin on {host}, beyond this machine, set {PASSWORD_VARIABLE}.")
    # The port is bound here, since uvicorn answers a taken port by ending its thread.
    try:
        listener = socket.create_server((host, port))
    except (OSError, OverflowError) as error:
        raise ArboError(
            f"Port {port} on {host} cannot be used ({error}). Choose another with --port."
        ) from error
    with listener:
        config = uvicorn.Config(
            GZipMiddleware(_Bulletin(published, password)),  # a national overview shrinks to a twentieth
            lifespan="off",
            ws="none",
            access_log=False,
            log_config=None,
            log_level="error",
            timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            yield listener.getsockname()[1]
        finally:
            server.should_exit = True
            thread.join()


class _Bulletin:
    """The ASGI application. The folder need not exist until the first week is published."""

    def __init__(self, published: Path, password: str | None) -> None:
        self._published, self._password = published, password
        self._files = StaticFiles(directory=published, html=True, check_dir=False, follow_symlink=True)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            response = await self._respond(scope)
        except HTTPException as error:
            response = PlainTextResponse(error.detail, error.status_code, error.headers)
        response.headers["Cache-Control"] = "no-cache"  # `latest` changes under the same address
        await response(scope, receive, send)

    async def _respond(self, scope: Scope) -> Response:
        path = scope["path"]
        if not self._is_allowed(Request(scope)):
            raise HTTPException(HTTPStatus.UNAUTHORIZED, headers=_CHALLENGE)
        if path == "/":
            if not (self._published / "latest").exists():
                raise HTTPException(HTTPStatus.NOT_FOUND, "No bulletin has been published yet")
            return RedirectResponse("latest/", HTTPStatus.FOUND)
        if "/." in f"/{path}" or "\0" in path:  # the names of drafts start with a dot
            raise HTTPException(HTTPStatus.NOT_FOUND)
        return await self._files.get_response(self._files.get_path(scope), scope)

    def _is_allowed(self, request: Request) -> bool:
        """Whether the request gives the password, under any user name, or none is needed."""
        if self._password is None:
            return True
        try:
            credentials = base64.b64decode(request.headers.get("Authorization", "").removeprefix("Basic "))
        except ValueError:
            return False
        return hmac.compare_digest(credentials.partition(b":")[2], self._password.encode())


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
