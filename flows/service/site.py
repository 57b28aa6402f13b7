"""Serves the published folder. Beyond loopback it asks for a password."""

import base64
import hmac
import ipaddress
import os
from functools import partial
from http import HTTPStatus
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import unquote, urlsplit

from arbo.errors import ArboError, InputError

PASSWORD_VARIABLE = "ARBO_BULLETIN_PASSWORD"


class _Handler(SimpleHTTPRequestHandler):
    timeout = 30

    def __init__(self, *arguments: Any, password: str | None, directory: str) -> None:
        self._password = password
        super().__init__(*arguments, directory=directory)

    def send_head(self) -> BinaryIO | None:
        path = unquote(urlsplit(self.path).path)
        if not self._is_allowed():
            self._reply(HTTPStatus.UNAUTHORIZED, "WWW-Authenticate", 'Basic realm="arbo", charset="UTF-8"')
        elif path == "/" and Path(self.directory, "latest").exists():
            self._reply(HTTPStatus.FOUND, "Location", "latest/")
        elif path == "/":
            self.send_error(HTTPStatus.NOT_FOUND, "No bulletin has been published yet")
        elif "/." in path or "\0" in path:  # drafts
            self.send_error(HTTPStatus.NOT_FOUND)
        else:
            return super().send_head()
        return None

    def _is_allowed(self) -> bool:
        if self._password is None:
            return True
        try:
            given = base64.b64decode(self.headers.get("Authorization", "").removeprefix("Basic ")).partition(
                b":"
            )[2]
        except ValueError:
            return False
        return hmac.compare_digest(given, self._password.encode())

    def _reply(self, status: HTTPStatus, header: str, value: str) -> None:
        self.send_response(status)
        self.send_header(header, value)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def end_headers(self) -> None:
        self.send_header("Cache-Control", "no-cache")  # `latest` changes under the same address
        super().end_headers()

    def log_message(self, format: str, *args: Any) -> None:
        """Visits are not logged."""


def server(published: Path, host: str, port: int) -> ThreadingHTTPServer:
    password = os.environ.get(PASSWORD_VARIABLE) or None
    try:
        local = host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        local = False
    if not local and not password:
        raise InputError(f"To serve the bulletin on {host}, beyond this machine, set {PASSWORD_VARIABLE}.")
    try:
        return ThreadingHTTPServer(
            (host, port), partial(_Handler, password=password, directory=str(published))
        )
    except (OSError, OverflowError) as error:
        raise ArboError(
            f"Port {port} on {host} cannot be used ({error}). Choose another with --port."
        ) from error
