"""Posts a short message to a team's webhook, in the form that its receiver takes.

Whoever knows the address can post there, so no part of it is stored, logged or shown. Neither is the
receiver's answer, which may quote it.
"""

import json
import logging
import os
from dataclasses import replace
from typing import Any

import httpx

from arbo.mail.refusals import SendFailure, unconfirmed
from arbo.settings import Team, check_webhook

_CONNECT_SECONDS, _ANSWER_SECONDS = 30, 120
_LONGEST_WAIT_SECONDS = 60  # of those that a receiver may ask for; after a longer one, a later run tries
_FORMAT_OF_DOMAIN = {
    "chat.googleapis.com": "text",
    "api.telegram.org": "text",
    "discord.com": "discord",
    "discordapp.com": "discord",
    "logic.azure.com": "teams",
    "api.powerplatform.com": "teams",
    "webhook.office.com": "teams",
}
_PASSING_CLIENT_ERRORS = (httpx.codes.REQUEST_TIMEOUT, httpx.codes.TOO_MANY_REQUESTS)


def send(short: str, team: Team | None) -> SendFailure | None:
    """Make one attempt to post a message from `short.py`, and return the reason if it fails."""
    try:
        url = _address(team)
    except ValueError as error:
        return SendFailure(str(error), "address", permanent=True)
    message = json.loads(short)
    request_log = logging.getLogger("httpx")  # records every address
    was_disabled, request_log.disabled = request_log.disabled, True
    try:
        with httpx.stream(
            "POST",
            url,
            json=body(message, (team and team.webhook_format) or format_of(url)),
            headers={"Idempotency-Key": message["arbo"]["id"]},
            timeout=httpx.Timeout(_ANSWER_SECONDS, connect=_CONNECT_SECONDS),
            follow_redirects=False,
        ) as response:
            return None if response.is_success else _refusal(response)
    except (httpx.ReadTimeout, httpx.ReadError, httpx.RemoteProtocolError) as error:
        failure = unconfirmed(f"the receiver gave no answer ({type(error).__name__})")
        return replace(failure, server_unusable=True)
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError, OSError) as error:
        is_untrusted = "CERTIFICATE_VERIFY_FAILED" in str(error)
        kind = "its certificate is not trusted" if is_untrusted else type(error).__name__
        return SendFailure(f"the receiver could not be reached ({kind})", kind, server_unusable=True)
    finally:
        request_log.disabled = was_disabled


def _address(team: Team | None) -> str:
    """Return the team's webhook, which its settings give or name. Raises ValueError if there is none."""
    if team is None or team.webhook is None:
        raise ValueError("the team no longer has a webhook; `arbo mail drop` gives the message up")
    given = team.webhook.get_secret_value()
    if not given.startswith("$"):
        return given
    try:
        return check_webhook(os.environ.get(given[1:], "").strip())
    except ValueError:
        raise ValueError(f"set {given[1:]} to the webhook's address, which starts with https://") from None


def format_of(url: str) -> str:
    host = f".{httpx.URL(url).host}"
    return next((kind for domain, kind in _FORMAT_OF_DOMAIN.items() if host.endswith(f".{domain}")), "json")


def body(message: dict[str, Any], kind: str) -> dict[str, Any]:
    text = message["text"]
    if kind == "text":  # Google Chat refuses any field that it does not know
        return {"text": text}
    if kind == "discord":
        return {"content": text, "allowed_mentions": {"parse": []}}
    if kind == "teams":
        # Unlike a TextBlock, a TextRun is not read as Markdown.
        link = message["arbo"].get("link")
        lines = [line for line in text.splitlines() if line != link]
        card = {
            "type": "AdaptiveCard",
            "version": "1.2",
            "body": [
                {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": line}]} for line in lines
            ],
            "actions": [{"type": "Action.OpenUrl", "title": link, "url": link}] if link else [],
        }
        attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
        return {"type": "message", "attachments": [attachment]}
    return message


def _refusal(response: httpx.Response) -> SendFailure:
    status = f"HTTP {response.status_code}"
    if response.is_server_error or response.status_code in _PASSING_CLIENT_ERRORS:
        asked = response.headers.get("Retry-After", "")
        wait = int(asked) if asked.isdecimal() else 0
        error = f"{status}: the receiver is busy or down"
        return SendFailure(error, status, permanent=wait > _LONGEST_WAIT_SECONDS, wait_seconds=wait)
    if response.is_redirect:
        advice = "redirects are not followed, so set `webhook` to the final address"
    elif response.status_code in (httpx.codes.BAD_REQUEST, httpx.codes.UNPROCESSABLE_ENTITY):
        advice = "the receiver did not understand the message; check `webhook` and `webhook_format`"
    else:
        advice = "the receiver refused the message; check that `webhook` is whole and has not been revoked"
    return SendFailure(f"{status}: {advice}", status, permanent=True)
