"""`arbo mail`."""

import uuid
from typing import Annotated

import typer

from arbo.errors import ArboError, InputError
from flows import console
from flows.commands import options

app = typer.Typer(
    help="Try the mail settings, or manage the messages that are waiting.", no_args_is_help=True
)


@app.command()
def test(
    address: Annotated[str, typer.Argument(help="Where to send it.")], home: options.HomeFolder = None
) -> None:
    """Send one test message. It is not recorded or retried."""
    from arbo.data.storage import write_bytes
    from arbo.mail import post
    from arbo.mail.letters import plain_letter
    from flows.request import Request

    folder = options.home_at(home)
    mail = Request(str(folder.root), to=[address]).settings().mail
    letter = plain_letter(
        uuid.uuid4().hex,
        mail,
        [address],
        "Test message",
        "If you can read this, arbo's alerts can reach you.\n",
    )
    if not mail.host:
        write_bytes(folder.outbox / post.file_name(letter), letter.content)
        print(f"No mail server is set in [mail], so the message was left in {folder.outbox}.")
    elif failures := post.send(letter, mail):
        raise ArboError(f"{mail.host} did not take the message: {failures[address].error}")
    else:
        print(f"{mail.host} accepted the message for {address}.")


@app.command("list")
def list_unsent(home: options.HomeFolder = None) -> None:
    """List the unsent messages, and why each is waiting."""
    from arbo.data.weeks import week_label
    from arbo.mail.ledger import Ledger
    from arbo.mail.post import SHORT_ID_LENGTH

    folder = options.home_at(home)
    rows = [
        {
            "message": message.id[:SHORT_ID_LENGTH],
            "week": week_label(message.week),
            "team": message.team,
            "received by": "others" if message.reached_someone else "nobody",
            "owed to": address,
            "last error": error or "not tried yet",
        }
        for message in (Ledger(folder.ledger).owed() if folder.ledger.exists() else [])
        for address, error in message.errors.items()
    ]
    if rows:
        console.show_table(rows, list(rows[0]))
    else:
        print("No mail is waiting.")


@app.command()
def drop(
    message: Annotated[str, typer.Argument(help="The message's id, from `arbo mail list`.")],
    home: options.HomeFolder = None,
) -> None:
    """Give up an unsent message. If nobody received it, the next run tells its team afresh."""
    from arbo.mail.ledger import Ledger
    from arbo.mail.post import SHORT_ID_LENGTH

    folder = options.home_at(home)
    with folder.lock():
        ledger = Ledger(folder.ledger)
        found = next((one for one in ledger.owed() if one.id[:SHORT_ID_LENGTH] == message), None)
        if found is None:
            raise InputError(f"No message {message!r} is waiting. `arbo mail list` shows those that are.")
        ledger.drop(found)
    print(f"Message {message} will not be sent.")


@app.command()
def send(home: options.HomeFolder = None) -> None:
    """Try the unsent messages again now."""
    from flows.request import Request
    from flows.service import operator

    folder = options.home_at(home)
    with folder.lock():
        delivery = operator.send_waiting(folder, Request(str(folder.root)).settings())
    print(f"{delivery.sent} sent, {delivery.in_outbox} left in the outbox.")
    if delivery.failures:
        raise ArboError("; ".join(delivery.failures))
