"""Hands recorded messages to the mail server, or leaves them in the outbox when there is none."""

import contextlib
import os
import smtplib
import ssl
import time
from dataclasses import dataclass, field, replace
from pathlib import Path

from arbo.data.storage import write_bytes
from arbo.data.text import one_line
from arbo.data.weeks import week_label
from arbo.mail.ledger import Ledger, Letter
from arbo.settings import Mail

PASSWORD_VARIABLE = "ARBO_SMTP_PASSWORD"
_PAUSES = (0, 1, 3)  # seconds before each attempt of one run; later runs go on trying
_PORTS = {"starttls": 587, "tls": 465, "none": 25}


@dataclass
class Delivery:
    sent: int = 0
    in_outbox: int = 0
    failures: list[str] = field(default_factory=list)


def deliver(ledger: Ledger, mail: Mail, outbox: Path) -> Delivery:
    result, unreachable = Delivery(), None
    for letter in ledger.waiting():
        if letter.outbox_only or not mail.host:
            write_bytes(outbox / file_name(letter), letter.content)
            ledger.settle(letter, {})
            result.in_outbox += 1
            continue
        failed: dict[str, tuple[str, bool]] = {}
        for pause in () if unreachable else _PAUSES:
            time.sleep(pause)
            failures = send(letter, mail)
            ledger.settle(letter, failures)
            failed = {address: why for address, why in failed.items() if why[1]} | failures
            letter = replace(
                letter, addresses=[address for address, (_, permanent) in failures.items() if not permanent]
            )
            if not letter.addresses:
                break
        result.sent += not failed and not unreachable
        result.failures += [f"mail to {address} failed: {error}" for address, (error, _) in failed.items()]
        # No reply code means no server; the other messages wait rather than time out one by one.
        unreachable = unreachable or any(not error[:3].isdigit() for error, _ in failed.values())
    return result


def file_name(letter: Letter) -> str:
    return f"{week_label(letter.week)}-{letter.id[:12]}.eml"


def send(letter: Letter, mail: Mail) -> dict[str, tuple[str, bool]]:
    """One attempt. Returns each address that failed, with the error and whether it is permanent."""
    server = None
    try:
        server = _connect(mail)
        refused = server.sendmail(mail.sender, letter.addresses, letter.content)
    except smtplib.SMTPRecipientsRefused as error:
        refused = dict.fromkeys(letter.addresses, (421, b"the server hung up")) | error.recipients
    except (OSError, UnicodeError) as error:  # includes SMTP's and TLS's errors
        if not isinstance(error, smtplib.SMTPDataError):
            return dict.fromkeys(letter.addresses, (one_line(f"{type(error).__name__}: {error}"), False))
        refused = dict.fromkeys(letter.addresses, (error.smtp_code, os.fsencode(error.smtp_error)))
    finally:
        if server:
            with contextlib.suppress(OSError), contextlib.closing(server):
                server.quit()
    return {
        to: (one_line(f"{code} {reply.decode(errors='replace')}"), code >= 500)
        for to, (code, reply) in refused.items()
    }


def _connect(mail: Mail) -> smtplib.SMTP:
    host, port = mail.host or "", mail.port or _PORTS[mail.security]
    context = ssl.create_default_context(cafile=mail.ca_file)
    server = (
        smtplib.SMTP_SSL(host, port, timeout=30, context=context)
        if mail.security == "tls"
        else smtplib.SMTP(host, port, timeout=30)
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
