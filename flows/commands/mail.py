"""`arbo mail`."""

import uuid
from typing import Annotated

import typer

from arbo.errors import ArboError
from flows.commands import options

app = typer.Typer(help="Try the mail settings, or send what is waiting.", no_args_is_help=True)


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
        raise ArboError(f"{mail.host} did not take the message: {failures[address][0]}")
    else:
        print(f"{mail.host} accepted the message for {address}.")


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
