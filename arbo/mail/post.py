"""Hands recorded messages to the mail server, or leaves them in the outbox when there is none."""

import contextlib
import os
import smtplib
import ssl
from dataclasses import dataclass, field, replace
from pathlib import Path

from tenacity import Retrying, retry_if_result, stop_after_attempt, wait_chain, wait_fixed

from arbo.data.storage import write_bytes
from arbo.data.text import one_line
from arbo.data.weeks import week_label
from arbo.mail.ledger import Ledger, Letter
from arbo.settings import Mail

PASSWORD_VARIABLE = "ARBO_SMTP_PASSWORD"
_PAUSES = (0, 1, 3)  # seconds before each attempt of one run; later runs go on trying
_PORTS = {"starttls": 587, "tls": 465, "none": 25}
_TIMEOUT_SECONDS = 30
_SERVICE_CLOSING, _FIRST_PERMANENT_CODE = 421, 500  # SMTP reply codes
_ID_LENGTH_IN_NAME = 12

# For each address that failed: the error, and whether it is permanent.
Failures = dict[str, tuple[str, bool]]


@dataclass
class Delivery:
    sent: int = 0
    in_outbox: int = 0
    failures: list[str] = field(default_factory=list)


def deliver(ledger: Ledger, mail: Mail, outbox: Path) -> Delivery:
    """Send every waiting message. What fails stays in the ledger for the next run."""
    result, unreachable = Delivery(), False
    for letter in ledger.waiting():
        if letter.outbox_only or not mail.host:
            write_bytes(outbox / file_name(letter), letter.content)
            ledger.settle(letter, {})
            result.in_outbox += 1
            continue
        if unreachable:  # the other messages wait rather than time out one by one
            continue
        failed = _send_with_retries(letter, ledger, mail)
        if not failed:
            result.sent += 1
        result.failures += [f"mail to {address} failed: {error}" for address, (error, _) in failed.items()]
        # An error that starts with no reply code did not come from a server.
        unreachable = any(not error[:3].isdigit() for error, _ in failed.values())
    return result


def _send_with_retries(letter: Letter, ledger: Ledger, mail: Mail) -> Failures:
    """Send, and try again for the addresses whose failure may pass. Each attempt is recorded at once."""
    failed: Failures = {}

    def attempt() -> list[str]:
        nonlocal letter, failed
        latest = send(letter, mail)
        ledger.settle(letter, latest)
        failed = {address: why for address, why in failed.items() if address not in letter.addresses} | latest
        pending = [address for address, (_, permanent) in latest.items() if not permanent]
        letter = replace(letter, addresses=pending)
        return pending

    Retrying(
        retry=retry_if_result(bool),
        stop=stop_after_attempt(len(_PAUSES)),
        wait=wait_chain(*map(wait_fixed, _PAUSES[1:])),
        retry_error_callback=lambda state: None,  # giving up is told by `failed`, and raises nothing
    )(attempt)
    return failed


def file_name(letter: Letter) -> str:
    return f"{week_label(letter.week)}-{letter.id[:_ID_LENGTH_IN_NAME]}.eml"


def send(letter: Letter, mail: Mail) -> Failures:
    """One attempt. Returns each address that failed, with the error and whether it is permanent."""
    server = None
    try:
        server = _connect(mail)
        refused = server.sendmail(mail.sender, letter.addresses, letter.content)
    except smtplib.SMTPRecipientsRefused as error:
        refused = (
            dict.fromkeys(letter.addresses, (_SERVICE_CLOSING, b"the server hung up")) | error.recipients
        )
    except (OSError, UnicodeError) as error:  # includes SMTP's and TLS's errors
        if not isinstance(error, smtplib.SMTPDataError):
            return dict.fromkeys(letter.addresses, (one_line(f"{type(error).__name__}: {error}"), False))
        refused = dict.fromkeys(letter.addresses, (error.smtp_code, os.fsencode(error.smtp_error)))
    finally:
        if server:
            with contextlib.suppress(OSError), contextlib.closing(server):
                server.quit()
    return {
        to: (one_line(f"{code} {reply.decode(errors='replace')}"), code >= _FIRST_PERMANENT_CODE)
        for to, (code, reply) in refused.items()
    }


def _connect(mail: Mail) -> smtplib.SMTP:
    host, port = mail.host or "", mail.port or _PORTS[mail.security]
    context = ssl.create_default_context(cafile=mail.ca_file)
    server = (
        smtplib.SMTP_SSL(host, port, timeout=_TIMEOUT_SECONDS, context=context)
        if mail.security == "tls"
        else smtplib.SMTP(host, port, timeout=_TIMEOUT_SECONDS)
    )
    try:
        if mail.security == "starttls":
            server.starttls(context=context)
        if mail.username:
            if not os.environ.get(PASSWORD_VARIABLE, "").isascii() or PASSWORD_VARIABLE not in os.environ:
                raise smtplib.SMTPException(f"set {PASSWORD_VARIABLE} to the password, in ASCII characters")
            server.login(mail.username, os.environ[PASSWORD_VARIABLE])
    except OSError:
        server.close()
        raise
    return server
