"""Hands recorded messages to the mail server, or leaves them in the outbox when there is none."""

import contextlib
import os
import smtplib
import ssl
from dataclasses import dataclass, field, replace
from email.parser import BytesHeaderParser
from pathlib import Path

from tenacity import Retrying, retry_if_result, stop_after_attempt, wait_chain, wait_fixed

from arbo.data.storage import write_bytes
from arbo.data.text import one_line
from arbo.data.weeks import week_label
from arbo.mail.ledger import BULLETIN_HEADER, Ledger, Letter
from arbo.mail.letters import text_only
from arbo.mail.refusals import SendFailure, refusal
from arbo.settings import Mail

PASSWORD_VARIABLE = "ARBO_SMTP_PASSWORD"
SHORT_ID_LENGTH = 12
_PAUSES = (0, 1, 3)  # seconds before each attempt of one run; later runs go on trying
_PORTS = {"starttls": 587, "tls": 465, "none": 25}
_TIMEOUT_SECONDS = 30
_HUNG_UP = refusal(421, "the server hung up", of_recipient=False)

Failures = dict[str, SendFailure]  # by address


@dataclass
class SendSummary:
    sent: int = 0
    in_outbox: int = 0
    # A line for each address and kind of failure.
    faults: dict[str, str] = field(default_factory=dict)

    @property
    def failures(self) -> list[str]:
        return list(self.faults.values())


def deliver(ledger: Ledger, mail: Mail, outbox: Path) -> SendSummary:
    """Send every waiting message. What fails stays in the ledger for the next run."""
    result, server_unusable = SendSummary(), False
    for letter in ledger.waiting():
        if letter.outbox_only or not mail.host:
            write_bytes(outbox / file_name(letter), letter.content)
            ledger.settle(letter, {})
            result.in_outbox += 1
            continue
        if server_unusable:  # the other messages wait rather than time out one by one
            continue
        failed = _send_with_retries(letter, ledger, mail)
        if not failed:
            result.sent += 1
        for address, failure in failed.items():
            result.faults[f"{address} {failure.kind}"] = f"mail to {address} failed: {failure.error}"
        server_unusable = any(failure.server_unusable for failure in failed.values())
    return result


def _send_with_retries(letter: Letter, ledger: Ledger, mail: Mail) -> Failures:
    """Send a message, and retry the addresses whose failure may be temporary. Each attempt is recorded."""
    failed: Failures = {}

    def send_and_record(version: Letter) -> None:
        latest = send(version, mail)
        ledger.settle(version, latest)
        for address in version.addresses:
            failed.pop(address, None)
        failed.update(latest)

    def attempt() -> list[str]:
        nonlocal letter
        send_and_record(letter)
        if too_large := [to for to in letter.addresses if to in failed and failed[to].too_large]:
            send_and_record(replace(text_only(letter), addresses=too_large))
        letter = replace(letter, addresses=[to for to, failure in failed.items() if not failure.permanent])
        return letter.addresses

    Retrying(
        retry=retry_if_result(bool),
        stop=stop_after_attempt(len(_PAUSES)),
        wait=wait_chain(*map(wait_fixed, _PAUSES[1:])),
        retry_error_callback=lambda state: None,  # giving up is told by `failed`, and raises nothing
    )(attempt)
    return failed


def file_name(letter: Letter) -> str:
    label = BytesHeaderParser().parsebytes(letter.content).get(BULLETIN_HEADER, week_label(letter.week))
    return f"{label}-{letter.id[:SHORT_ID_LENGTH]}.eml"


def send(letter: Letter, mail: Mail) -> Failures:
    """Make one attempt to send a message. Returns each address that failed, with the reason."""
    try:
        server = _connect(mail)
    except (OSError, UnicodeError) as error:  # includes SMTP's and TLS's errors
        return dict.fromkeys(letter.addresses, replace(_failure(error), server_unusable=True))
    try:
        return _refused_recipients(server.sendmail(mail.sender, letter.addresses, letter.content))
    except smtplib.SMTPRecipientsRefused as error:
        return dict.fromkeys(letter.addresses, _HUNG_UP) | _refused_recipients(error.recipients)
    except (OSError, UnicodeError) as error:
        return dict.fromkeys(letter.addresses, _failure(error))
    finally:
        with contextlib.suppress(OSError), contextlib.closing(server):
            server.quit()


def _refused_recipients(replies: dict[str, tuple[int, bytes]]) -> Failures:
    return {to: refusal(code, reply, of_recipient=True) for to, (code, reply) in replies.items()}


def _failure(error: Exception) -> SendFailure:
    """Describe an error that stopped the whole message, for which no single address is to blame."""
    if isinstance(error, smtplib.SMTPResponseException):
        return refusal(error.smtp_code, error.smtp_error, of_recipient=False)
    kind = type(error).__name__
    # smtplib reports a time-out as a disconnection.
    timed_out = isinstance(error.__context__, TimeoutError)
    return SendFailure(one_line(f"{kind}: {error}"), kind, server_unusable=timed_out)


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
