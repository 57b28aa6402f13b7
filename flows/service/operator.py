"""Mail to whoever keeps the service running."""

from datetime import date

from arbo.data.weeks import last_complete_week
from arbo.errors import ArboError
from arbo.mail import post
from arbo.mail.ledger import Ledger
from arbo.mail.letters import letter_id, plain_letter
from arbo.settings import Settings
from flows.home import Home


def send_waiting(home: Home, settings: Settings) -> post.Delivery:
    return post.deliver(Ledger(home.ledger), settings.mail, home.outbox)


def report(home: Home, settings: Settings, subject: str, text: str) -> None:
    """At most once a week for each subject, however often the run is retried."""
    mail, week = settings.mail, last_complete_week(date.today())
    text = f"{text}\n\nHome folder: {home.root}\n`arbo status` shows the present state.\n"
    if not mail.operator:
        return
    try:
        ledger = Ledger(home.ledger)
        letter = plain_letter(letter_id(ledger.identity, week, subject), mail, mail.operator, subject, text)
        ledger.record(letter.team, {}, letter)
        send_waiting(home, settings)
    except (ArboError, OSError):
        # With a full disk nothing can be recorded, and that is when the operator most needs to hear.
        if mail.host:
            post.send(
                plain_letter(letter_id(home.root, week, subject), mail, mail.operator, subject, text), mail
            )
