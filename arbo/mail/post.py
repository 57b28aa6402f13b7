"""Delivers recorded messages to the mail server and the webhooks, or leaves them in the outbox."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from arbo.data.storage import write_bytes
from arbo.data.weeks import week_label
from arbo.mail import webhook
from arbo.mail.ledger import WEBHOOK, Ledger, Letter
from arbo.mail.letters import text_only
from arbo.mail.refusals import Failures
from arbo.mail.smtp import MailServer
from arbo.settings import Mail, Team

SHORT_ID_LENGTH = 12
_PAUSES = (0, 1, 3)  # seconds before each attempt of one run; later runs go on trying
_MINUTE_SECONDS = 61  # the ledger's times are in whole seconds
_MICROSOFT_HOSTS, _MICROSOFT_PER_MINUTE = (".office365.com", ".office365.us", ".outlook.com"), 30


@dataclass
class SendSummary:
    sent: int = 0
    in_outbox: int = 0
    # A line for each address and kind of failure.
    faults: dict[str, str] = field(default_factory=dict)

    @property
    def failures(self) -> list[str]:
        return list(self.faults.values())


def deliver(ledger: Ledger, mail: Mail, outbox: Path, teams: Sequence[Team] = ()) -> SendSummary:
    """Send every waiting message. What fails stays in the ledger for the next run.

    `teams` give the webhooks' addresses, which the ledger does not hold.
    """
    result, server = SendSummary(), MailServer(mail)
    teams_by_key = {team.key: team for team in teams}
    unusable: set[str | None] = set()  # the teams whose webhook is down, and None for the mail server
    # Mail goes first: its one server can fail only once, while each team's webhook can time out in turn.
    parts = [part for letter in ledger.waiting() for part in letter.by_channel()]
    for letter in sorted(parts, key=lambda part: part.is_for_webhook):
        if letter.outbox_only or not (mail.host or letter.is_for_webhook):
            leave_in(outbox, letter)
            ledger.settle(letter, {})
            result.in_outbox += 1
            continue
        receiver = letter.team if letter.is_for_webhook else None
        if receiver in unusable:  # its other messages wait rather than time out one by one
            continue
        send_once = (
            partial(_post, teams_by_key.get(receiver)) if receiver else partial(_send_paced, server, ledger)
        )
        failed = _send_with_retries(letter, ledger, send_once)
        if any(failure.server_unusable for failure in failed.values()):
            unusable.add(receiver)
        if not failed:
            result.sent += 1
        result.faults |= _faults(letter, failed)
    # A sign-in lapses if it is not used, and a dead one should be known before an alert is due.
    if None not in unusable and (failure := server.renew_login()):
        result.faults[failure.kind] = f"mail cannot be sent: {failure.error}"
    return result


def send(letter: Letter, mail: Mail) -> Failures:
    """Make one attempt to mail a message that is not in the ledger, and return what failed."""
    return MailServer(mail).send(letter)


def _post(team: Team | None, letter: Letter) -> Failures:
    failure = webhook.send(letter.short, team)
    return {WEBHOOK: failure} if failure else {}


def per_minute(mail: Mail) -> int | None:
    """Return the most messages that the server takes in a minute, or None if it has no known limit."""
    is_microsoft = "microsoft" in (mail.oauth or "") or (mail.host or "").lower().endswith(_MICROSOFT_HOSTS)
    return mail.per_minute or (_MICROSOFT_PER_MINUTE if is_microsoft else None)


def _send_paced(server: MailServer, ledger: Ledger, letter: Letter) -> Failures:
    """Wait until the server's rate allows one more message, and send it. Earlier commands' messages count."""
    most = per_minute(server.mail)
    if most and len(latest := ledger.last_mailed(most)) == most:
        age = (datetime.now(UTC) - min(latest)).total_seconds()
        if 0 <= age < _MINUTE_SECONDS:
            time.sleep(_MINUTE_SECONDS - age)
    return server.send(letter)


def _send_with_retries(letter: Letter, ledger: Ledger, send_once: Callable[[Letter], Failures]) -> Failures:
    """Send a message, and retry the addresses whose failure may be temporary. Each attempt is recorded."""
    failed: Failures = {}

    def send_and_record(version: Letter) -> None:
        latest = send_once(version)
        ledger.settle(version, latest)
        for address in version.addresses:
            failed.pop(address, None)
        failed.update(latest)

    for pause in _PAUSES:
        if seconds := max([pause, *(failure.wait_seconds for failure in failed.values())]):
            time.sleep(seconds)
        send_and_record(letter)
        if too_large := [to for to in letter.addresses if to in failed and failed[to].too_large]:
            send_and_record(replace(text_only(letter), addresses=too_large))
        letter = replace(letter, addresses=[to for to, failure in failed.items() if not failure.permanent])
        if not letter.addresses:
            break
    return failed


def _faults(letter: Letter, failed: Failures) -> dict[str, str]:
    faults, short_id = {}, letter.id[:SHORT_ID_LENGTH]
    for address, failure in failed.items():
        key = f"{letter.team} {address}" if letter.is_for_webhook else address
        what = (
            f"the message to the webhook of {letter.team}" if letter.is_for_webhook else f"mail to {address}"
        )
        faults[f"{key} {failure.kind}"] = (
            f"{what} is {failure.error}. Ask whether it arrived. If not, run `arbo mail send {short_id}`; "
            f"if so, `arbo mail drop {short_id} --arrived`"
            if failure.unconfirmed
            else f"{what} failed: {failure.error}"
        )
    return faults


def leave_in(folder: Path, letter: Letter) -> None:
    """Write a message into a folder: its mail as .eml, and its short message as .json."""
    stem = f"{letter.label or week_label(letter.week)}-{letter.id[:SHORT_ID_LENGTH]}"
    for part in letter.by_channel():
        if part.is_for_webhook:
            write_bytes(folder / f"{stem}.json", part.short.encode())
        else:
            write_bytes(folder / f"{stem}.eml", part.content)
