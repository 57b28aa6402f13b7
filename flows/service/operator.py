"""Mails the operator about faults, and sends the messages that are waiting."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date

from arbo.data.weeks import last_complete_week
from arbo.errors import ArboError
from arbo.mail import post
from arbo.mail.ledger import OPERATOR, Ledger, Letter
from arbo.mail.letters import letter_id, plain_letter
from arbo.settings import Settings
from flows.home import Home

# The parts of an error that change each time the same fault occurs.
_INCIDENTAL = re.compile(
    r"""
    0x[0-9a-f]+                          # a memory address
    | [0-9a-f]{8}(-?[0-9a-f]{4}){3,}     # the identifier of a run or request
    | \d\d:\d\d:\d\d | \d+\.\d+          # a time, a duration or a ratio
    | /tmp\w{8}\b                        # a temporary file
    """,
    re.VERBOSE,
)


def send_waiting(home: Home, settings: Settings) -> post.SendSummary:
    """Send the unsent messages. One that nobody has received goes to its team's present addresses."""
    ledger = Ledger(home.ledger)
    ledger.readdress({team.key: team.to for team in settings.teams} | {OPERATOR: settings.mail.operator})
    return post.deliver(ledger, settings.mail, home.outbox, settings.teams)


def faults(lines: Iterable[str]) -> dict[str, str]:
    """Key each line by its text without times and identifiers, so that a repeated fault is recognised."""
    return {_INCIDENTAL.sub("", line): line for line in lines}


def report(home: Home, settings: Settings, subject: str, found: Mapping[str, str]) -> None:
    """Tell the operator of those faults in `found` (see `faults`) that are new this week."""
    mail, week = settings.mail, last_complete_week(date.today())
    if not (mail.operator and found):
        return

    def letter(sender: object, keys: list[str]) -> Letter:
        listed = "\n".join(f"- {found[key]}" for key in keys)
        text = f"{listed}\n\nHome folder: {home.root}\n`arbo status` shows the present state.\n"
        return plain_letter(letter_id(sender, week, subject, keys), mail, mail.operator, subject, text)

    try:
        ledger = Ledger(home.ledger)
        reported = ledger.faults_reported(week)
        if new := [key for key in found if key not in reported]:
            ledger.record_faults(week, new, letter(ledger.identity, new))
        send_waiting(home, settings)
    except (ArboError, OSError):
        # A full disk or a damaged ledger records nothing, and that is when the operator most needs to hear.
        unrecorded = letter(home.root, list(found))
        if mail.host:
            post.send(unrecorded, mail)
        else:
            with suppress(OSError):
                post.leave_in(home.outbox, unrecorded)
