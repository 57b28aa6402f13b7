"""Gets the OAuth 2 tokens with which Microsoft 365 and Gmail take mail.

Only the refresh token is stored, in a file that its owner alone can read. No token or secret is ever shown.
"""

import contextlib
import json
import os
import secrets
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import requests
from authlib.common.errors import AuthlibBaseError
from authlib.integrations.requests_client import OAuth2Session

from arbo.data.text import one_line
from arbo.errors import InputError, ServiceError, require_format
from arbo.settings import Mail

FORMAT = 1
SECRET_VARIABLE = "ARBO_SMTP_CLIENT_SECRET"
# Nothing listens here. The user copies the address from the browser, which may be on another machine.
_REDIRECT = "http://localhost:8765"
_TIMEOUT_SECONDS = 30
_LOG_IN = "Run `arbo mail login`."
_CHECK_CLIENT = f"Check `client_id` under [mail], and that {SECRET_VARIABLE} is right and has not expired."
_ADVICE = {
    "invalid_grant": f"The sign-in has expired or was revoked. {_LOG_IN}",
    "interaction_required": f"The account has to sign in again. {_LOG_IN}",
    "invalid_client": _CHECK_CLIENT,
    "unauthorized_client": _CHECK_CLIENT,
}
_GENERAL_ADVICE = "Check the OAuth settings under [mail], and the app's permissions."


@dataclass(frozen=True)
class _Grant:
    provider: str
    token_url: str
    scope: str
    needs_secret: bool
    sign_in_url: str | None = None  # None if the app acts by itself, and nobody signs in


_MICROSOFT = "https://login.microsoftonline.com/{tenant}/oauth2/v2.0"
_GRANTS = {
    "microsoft-app": _Grant(
        "Microsoft", f"{_MICROSOFT}/token", "https://outlook.office365.com/.default", needs_secret=True
    ),
    "microsoft": _Grant(
        "Microsoft",
        f"{_MICROSOFT}/token",
        "https://outlook.office.com/SMTP.Send offline_access",
        needs_secret=False,
        sign_in_url=f"{_MICROSOFT}/authorize",
    ),
    "google": _Grant(
        "Google",
        "https://oauth2.googleapis.com/token",
        "https://mail.google.com/",
        needs_secret=True,
        # Without these options Google gives no refresh token, or gives one only at the first sign-in.
        sign_in_url="https://accounts.google.com/o/oauth2/v2/auth?access_type=offline&prompt=consent",
    ),
}


class Account:
    """The mailbox that `[mail]` names. Its methods raise an ArboError that says what to do."""

    def __init__(self, mail: Mail) -> None:
        if mail.oauth is None:
            raise InputError("There is nothing to sign in to, as `oauth` is not set under [mail].")
        self._mail, self._grant = mail, _GRANTS[mail.oauth]
        self._file = Path(mail.token_file)
        self._token_url = mail.token_url or self._grant.token_url.format(tenant=mail.tenant)
        # A token is sent only to the provider and app that issued it.
        self._owner = {"oauth": mail.oauth, "client_id": mail.client_id, "username": mail.username}
        self._secret = os.environ.get(SECRET_VARIABLE, "").strip() if self._grant.needs_secret else None
        self._session = OAuth2Session(
            mail.client_id,
            self._secret,
            token_endpoint_auth_method="client_secret_post" if self._grant.needs_secret else "none",
            scope=self._grant.scope,
            redirect_uri=_REDIRECT,
            code_challenge_method="S256",
            default_timeout=_TIMEOUT_SECONDS,
        )
        self._session.max_redirects = 0  # a redirect would carry the secrets to another address

    def access_token(self) -> str:
        """Return a token for the mail server, and renew it first if it is about to expire."""
        if not self._session.token or self._session.token.is_expired():
            self._require_secret()
            if self._grant.sign_in_url:
                self._refresh()
            else:
                with self._asking():
                    self._session.fetch_token(self._token_url, grant_type="client_credentials")
        return str(self._session.token["access_token"])

    def sign_in(self, visit: Callable[[str], str]) -> None:
        """Let a person sign in, and store the refresh token.

        `visit` is given the provider's page, and returns the address at which the browser ended.
        """
        if not self._grant.sign_in_url:
            raise InputError(f'With oauth = "{self._mail.oauth}" nobody signs in. Try `arbo mail test`.')
        self._require_secret()
        verifier = secrets.token_urlsafe(48)
        page, state = self._session.create_authorization_url(
            self._grant.sign_in_url.format(tenant=self._mail.tenant),
            code_verifier=verifier,
            login_hint=self._mail.username,
        )
        code = self._code_in(visit(page), state)
        with self._asking(code):
            token = self._session.fetch_token(self._token_url, code=code, code_verifier=verifier)
        if not token.get("refresh_token"):
            raise ServiceError(
                f"{self._grant.provider} gave no refresh token, so the sign-in would not last. "
                "Allow the app offline access, and sign in again."
            )
        try:
            self._store(token["refresh_token"])
        except OSError as error:
            raise InputError(f"The sign-in cannot be stored in {self._file}: {error.strerror}.") from None

    def _code_in(self, address: str, state: str) -> str:
        try:
            answer = {key: values[0] for key, values in parse_qs(urlsplit(address.strip()).query).items()}
        except ValueError:
            answer = {}
        if "error" in answer:
            reason = one_line(answer.get("error_description", answer["error"]))
            raise ServiceError(f"{self._grant.provider} refused the sign-in: {reason}")
        if "code" not in answer or answer.get("state") != state:
            raise InputError(
                "That is not the address at which this sign-in ended. Run `arbo mail login` again, open "
                f"the new link, and paste the whole address that starts with {_REDIRECT}."
            )
        return answer["code"]

    def _require_secret(self) -> None:
        if self._secret == "":
            raise InputError(f"Set {SECRET_VARIABLE} to the app's client secret.")

    def _refresh(self) -> None:
        stored = self._stored()
        with self._asking(stored):
            token = self._session.refresh_token(self._token_url, refresh_token=stored)
        if token["refresh_token"] != stored:
            # The old token stays valid for a while, so a full disk need not stop the mail.
            with contextlib.suppress(OSError):
                self._store(token["refresh_token"])

    @contextlib.contextmanager
    def _asking(self, credential: str = "") -> Iterator[None]:
        """Turn whatever goes wrong in a request for a token into an error that holds no secret."""
        provider = self._grant.provider
        try:
            yield
        except AuthlibBaseError as error:
            reason = f"{error.error}: {error.description or ''}"
            for secret in filter(None, [self._secret, credential]):
                reason = reason.replace(secret, "***")
            # Microsoft ends with identifiers that differ at each request.
            reason = one_line(reason).partition(" Trace ID")[0].rstrip(".: ")
            advice = _ADVICE.get(str(error.error), _GENERAL_ADVICE)
            raise InputError(f"{provider} refused the login ({reason}). {advice}") from None
        except (requests.RequestException, ValueError) as error:
            raise ServiceError(
                f"{provider} gave no token ({type(error).__name__}). "
                f"Check that this machine can reach {urlsplit(self._token_url).hostname}."
            ) from None
        if not (self._session.token or {}).get("access_token"):
            self._session.token = None
            raise ServiceError(f"{provider}'s answer held no token. {_GENERAL_ADVICE}")

    def _stored(self) -> str:
        try:
            stored = json.loads(self._file.read_bytes())
            require_format(str(self._file), stored["format"], FORMAT)
            owner, token = stored["owner"], str(stored["refresh_token"])
        except FileNotFoundError:
            raise InputError(f"Nobody has signed in to {self._grant.provider} yet. {_LOG_IN}") from None
        except OSError as error:
            raise InputError(
                f"{self._file} cannot be read: {error.strerror}. Run `arbo mail login` as the user that "
                "runs arbo."
            ) from None
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self._file} is damaged. {_LOG_IN}") from None
        if owner != self._owner:
            raise InputError(f"The stored sign-in is for another app or mailbox. {_LOG_IN}")
        return token

    def _store(self, refresh_token: str) -> None:
        # Unlike the other files' drafts, a temporary file is private from the moment it exists.
        descriptor, name = tempfile.mkstemp(dir=self._file.parent, prefix=".token-")
        try:
            with os.fdopen(descriptor, "w") as file:
                json.dump({"format": FORMAT, "owner": self._owner, "refresh_token": refresh_token}, file)
                file.flush()
                os.fsync(descriptor)
            Path(name).replace(self._file)
        finally:
            Path(name).unlink(missing_ok=True)
