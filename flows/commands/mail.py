"""`arbo mail`."""

import contextlib
import uuid
from typing import TYPE_CHECKING, Annotated

import typer

from arbo.errors import ArboError, InputError
from flows import console
from flows.commands import options

if TYPE_CHECKING:
    from arbo.mail.ledger import Ledger, Owed
    from arbo.settings import Mail, Settings, Team
    from flows.home import Home

app = typer.Typer(
    help="Try the mail settings and webhooks, or manage the messages that are waiting.", no_args_is_help=True
)


@app.command()
def test(
    address: Annotated[str | None, typer.Argument(help="Where to send it.")] = None,
    home: options.HomeFolder = None,
    team: Annotated[str | None, typer.Option(help="Send it to this team's addresses and webhook.")] = None,
) -> None:
    """Send one test message. It is not recorded or retried."""
    from flows.request import Request

    if (address is None) == (team is None) or "://" in (address or ""):
        raise InputError(
            "Give either an e-mail address, or --team NAME to try a team's addresses and webhook."
        )
    folder = options.home_at(home)
    settings = Request(str(folder.root), to=[address] if address else []).settings()
    chosen = next((one for one in settings.teams if one.key == (team or address)), None)
    if chosen is None:
        known = ", ".join(repr(one.key) for one in settings.teams) or "none"
        raise InputError(f"There is no team {team!r} in {folder.settings}. It has: {known}.")
    addresses = [address] if address else chosen.to
    failures = _try_webhook(chosen, settings) if team and chosen.webhook else []
    failures += _try_mail(addresses, settings.mail, folder) if addresses else []
    if failures:
        raise ArboError("\n".join(failures))


def _try_webhook(team: "Team", settings: "Settings") -> list[str]:
    from arbo.mail import webhook
    from arbo.mail.short import trial_message

    message = trial_message(uuid.uuid4().hex, team, team.language or settings.bulletin.language or "en")
    if failure := webhook.send(message, team):
        return [f"The webhook of {team.key} did not take the message: {failure.error}"]
    print(f"The webhook of {team.key} accepted the message.")
    return []


def _try_mail(addresses: list[str], mail: "Mail", folder: "Home") -> list[str]:
    from arbo.mail import post
    from arbo.mail.letters import plain_letter

    text = "If you can read this, arbo's alerts can reach you.\n"
    letter = plain_letter(uuid.uuid4().hex, mail, addresses, "Test message", text)
    if not mail.host:
        post.leave_in(folder.outbox, letter)
        print(f"No mail server is set in [mail], so the message was left in {folder.outbox}.")
        return []
    failures = post.send(letter, mail)
    if accepted := [address for address in addresses if address not in failures]:
        print(f"{mail.host} accepted the message for {', '.join(accepted)}.")
    return [f"{mail.host} did not take the message for {to}: {why.error}" for to, why in failures.items()]


@app.command()
def login(home: options.HomeFolder = None) -> None:
    """Sign in to the Microsoft 365 or Gmail mailbox that sends the mail."""
    from arbo.mail.oauth import Account
    from flows.request import Request

    with contextlib.suppress(ImportError):
        import readline  # noqa: F401  (without it, a terminal may cut a long pasted line short)

    mail = Request(str(options.home_at(home).root)).settings().mail

    def visit(page: str) -> str:
        print(f"Open this link in a browser, on any machine, and sign in as {mail.username}:\n\n{page}\n")
        print("The browser will end at a page on localhost that does not load. That is as it should be.")
        try:
            return input("Copy that page's whole address, and paste it here: ")
        except EOFError:
            raise InputError("No address was pasted. Run `arbo mail login` in a terminal.") from None

    Account(mail).sign_in(visit)
    print(f"The sign-in is stored in {mail.token_file}. Try it with `arbo mail test {mail.sender}`.")


@app.command("list")
def list_unsent(home: options.HomeFolder = None) -> None:
    """List the unsent messages, and why each is waiting."""
    from arbo.data.periods import MONTHLY, WEEKLY
    from arbo.mail.ledger import Ledger
    from arbo.mail.post import SHORT_ID_LENGTH
    from flows.service import journal

    folder = options.home_at(home)
    if not folder.ledger.exists() or not (owed := (ledger := Ledger(folder.ledger)).owed()):
        print("No mail is waiting.")
        return
    labels, last = [ledger.label(message) for message in owed], journal.read(folder)
    is_monthly = (last and last.period == MONTHLY.name) or any(label and "W" not in label for label in labels)
    period = MONTHLY if is_monthly else WEEKLY
    rows = [
        {
            "message": message.id[:SHORT_ID_LENGTH],
            period.name: label or period.label(message.week),
            "team": message.team,
            "received by": "others"
            if message.reached_someone
            else "unknown"
            if message.unconfirmed
            else "nobody",
            "owed to": address,
            "last error": error or "not tried yet",
        }
        for message, label in zip(owed, labels, strict=True)
        for address, error in message.errors.items()
    ]
    console.show_table(rows, list(rows[0]))
    if any(message.unconfirmed for message in owed):
        console.note(
            "An unconfirmed message may have arrived, so it is not sent again unasked. If it did not, run "
            "`arbo mail send MESSAGE`; if it did, `arbo mail drop MESSAGE --arrived`."
        )


def _find(ledger: "Ledger", message: str) -> "Owed":
    from arbo.mail.post import SHORT_ID_LENGTH

    found = next((one for one in ledger.owed() if one.id[:SHORT_ID_LENGTH] == message), None)
    if found is None:
        raise InputError(f"No message {message!r} is waiting. `arbo mail list` shows those that are.")
    return found


@app.command()
def drop(
    message: Annotated[str, typer.Argument(help="The message's id, from `arbo mail list`.")],
    home: options.HomeFolder = None,
    arrived: Annotated[
        bool, typer.Option("--arrived", help="The message is unconfirmed, and you know that it arrived.")
    ] = False,
) -> None:
    """Give up an unsent message. If nobody received it, the next run tells its team afresh."""
    from arbo.mail.ledger import Ledger

    folder = options.home_at(home)
    with folder.lock():
        ledger = Ledger(folder.ledger)
        found = _find(ledger, message)
        if not arrived:
            ledger.drop(found)
            retold = (
                "" if found.reached_someone else " What is still news will be in the team's next message."
            )
            print(f"Message {message} will not be sent.{retold}")
        elif found.unconfirmed:
            ledger.resolve(found, arrived=True)
            print(f"Message {message} counts as received by {', '.join(sorted(found.unconfirmed))}.")
        else:
            raise InputError(f"Message {message} was never handed over, so it cannot have arrived.")


@app.command()
def send(
    message: Annotated[
        str | None, typer.Argument(help="An unconfirmed message to send again as well.")
    ] = None,
    home: options.HomeFolder = None,
) -> None:
    """Try the unsent messages again now."""
    from arbo.mail.ledger import Ledger
    from flows.request import Request
    from flows.service import operator

    folder = options.home_at(home)
    with folder.lock():
        settings, ledger = Request(str(folder.root)).settings(), Ledger(folder.ledger)
        if message:
            ledger.resolve(_find(ledger, message), arrived=False)
        delivery = operator.send_waiting(folder, settings)
        held = sum(bool(one.unconfirmed) for one in ledger.owed())
    print(f"{delivery.sent} sent, {delivery.in_outbox} left in the outbox.")
    if held:
        console.note(f"{held} unconfirmed message(s) are held back; `arbo mail list` says what to do.")
    if delivery.failures:
        raise ArboError("; ".join(delivery.failures))
