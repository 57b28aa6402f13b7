import smtplib
import sqlite3
from dataclasses import replace

import pytest

from arbo.errors import InputError
from arbo.mail import dispatch, post, smtp
from arbo.mail.ledger import Ledger
from arbo.mail.letters import plain_letter
from arbo.mail.refusals import refusal
from arbo.settings import Mail, Settings, Team
from flows.service.servers import claim_port
from tests.arbo.bulletin import reports
from tests.support.smtp import PASSWORD

ADDRESSES = ["a@example.org", "b@example.org"]


@pytest.fixture
def ledger(tmp_path, monkeypatch, pauses):
    monkeypatch.setenv(smtp.PASSWORD_VARIABLE, PASSWORD)
    ledger = Ledger(tmp_path / "ledger.db")
    ledger.record(
        "team", {}, plain_letter("abc", Mail(), ADDRESSES, "São José\r\nBcc: x@example.org", "Text")
    )
    return ledger


@pytest.mark.parametrize("security", ["starttls", "tls", "none"])
def test_a_message_is_sent_once(ledger, mail_server, tmp_path, security):
    inbox, mail = mail_server(security)
    assert [post.deliver(ledger, mail, tmp_path).sent for _ in range(2)] == [1, 0]
    [(recipients, message)] = inbox.received
    assert sorted(recipients) == ADDRESSES
    assert (message["Subject"], message["Bcc"]) == ("[arbo] São José Bcc: x@example.org", None)


def test_it_is_retried_in_this_run_and_the_next_under_the_same_id(ledger, mail_server, tmp_path):
    inbox, mail = mail_server("starttls")
    inbox.mishaps = ["busy"] * 4
    assert post.deliver(ledger, mail, tmp_path).failures
    assert not post.deliver(Ledger(ledger.path), mail, tmp_path).failures
    assert [message["Message-ID"] for _, message in inbox.received] == ["<abc@localhost>"]


def test_a_slow_server_is_waited_for(ledger, mail_server, tmp_path, monkeypatch):
    inbox, mail = mail_server()
    inbox.seconds_to_accept, waits = 0.05, []
    getreply = smtplib.SMTP.getreply
    monkeypatch.setattr(
        smtplib.SMTP, "getreply", lambda to: waits.append(to.sock.gettimeout()) or getreply(to)
    )
    assert (post.deliver(ledger, mail, tmp_path).sent, len(inbox.received)) == (1, 1)
    assert waits[-2] == 600  # the last reply is to QUIT


@pytest.mark.parametrize("mishap", ["drop", "silence"])
@pytest.mark.parametrize(("remedy", "copies"), [(["send", "abc"], 2), (["drop", "abc", "--arrived"], 1)])
def test_a_message_that_may_have_arrived_is_sent_again_only_when_asked(
    ledger, mail_server, tmp_path, monkeypatch, arbo, mishap, remedy, copies
):
    inbox, mail = mail_server()
    monkeypatch.setenv("ARBO_MAIL", mail.model_dump_json())
    with monkeypatch.context() as patch:
        if mishap == "silence":
            patch.setattr(smtp, "_ACCEPT_SECONDS", 0.5)
        inbox.mishaps, inbox.seconds_to_accept = [mishap], 60
        assert f"`arbo mail {' '.join(remedy)}`" in post.deliver(ledger, mail, tmp_path).failures[0]
    inbox.seconds_to_accept = 0
    arbo("mail", "send")
    assert "unconfirmed" in arbo("mail", "list").stdout
    arbo("mail", *remedy)
    assert (len(inbox.received), ledger.owed()) == (copies, [])


def test_a_refused_address_is_not_among_those_that_may_have_the_message(ledger, mail_server, tmp_path):
    inbox, mail = mail_server()
    inbox.mishaps, inbox.refused = ["drop"], {ADDRESSES[0]}
    post.deliver(ledger, mail, tmp_path)
    assert (ledger.waiting()[0].addresses, ledger.owed()[0].unconfirmed) == ([ADDRESSES[0]], {ADDRESSES[1]})


def test_a_line_of_one_dot_does_not_end_the_message(mail_server):
    inbox, mail = mail_server()
    assert not post.send(plain_letter("abc", mail, ADDRESSES, "Subject", "Before\n.\n.After\n"), mail)
    assert inbox.received[0][1].get_content().splitlines() == ["Before", ".", ".After"]


@pytest.mark.parametrize(
    ("settings", "most"), [({}, None), ({"per_minute": 2}, 2), ({"host": "smtp.office365.com"}, 30)]
)
def test_each_server_has_its_rate(settings, most):
    assert post.per_minute(Mail(**settings)) == most


def test_messages_are_paced_from_one_delivery_to_the_next(ledger, mail_server, tmp_path, pauses):
    inbox, mail = mail_server()
    mail, waited = mail.model_copy(update={"per_minute": 2}), []
    for identifier in ("second", "third"):
        ledger.record("team", {}, plain_letter(identifier, mail, ADDRESSES, "Subject", "Text"))
        post.deliver(ledger, mail, tmp_path)
        waited.append(len(pauses))
    assert (waited, len(inbox.received)) == ([0, 1], 3)
    assert 30 < pauses[0] <= 61


@pytest.mark.parametrize(
    ("machine", "settings", "name"),
    [
        ("server.example.net", {"sender": "arbo@example.org"}, "server.example.net"),
        ("3f2a9c", {"sender": "arbo@example.org"}, "example.org"),
        ("localhost.localdomain", {}, "arbo.invalid"),
        ("1.0.0.127.in-addr.arpa", {}, "arbo.invalid"),
        ("server.example.net", {"ehlo_name": "arbo.example.org"}, "arbo.example.org"),
    ],
)
def test_the_server_is_greeted_with_a_domain(
    ledger, mail_server, tmp_path, monkeypatch, machine, settings, name
):
    inbox, mail = mail_server("starttls")
    monkeypatch.setattr("socket.getfqdn", lambda *_: machine)
    assert post.deliver(ledger, mail.model_copy(update=settings), tmp_path).sent == 1
    assert inbox.greeted_as == name


def test_a_refused_greeting_names_the_setting(ledger, mail_server, tmp_path):
    mail = mail_server()[1].model_copy(update={"ehlo_name": "localhost"})
    assert "set `ehlo_name`" in post.deliver(ledger, mail, tmp_path).failures[0]


def test_one_refused_address_does_not_block_or_repeat_the_others(ledger, mail_server, tmp_path):
    inbox, mail = mail_server()
    inbox.refused = {ADDRESSES[0]}
    assert "550" in post.deliver(ledger, mail, tmp_path).failures[0]
    inbox.refused = set()
    post.deliver(ledger, mail, tmp_path)
    assert [recipients for recipients, _ in inbox.received] == [ADDRESSES[1:], ADDRESSES[:1]]


@pytest.mark.parametrize("security", ["starttls", "tls"])
def test_an_untrusted_certificate_is_refused(ledger, mail_server, tmp_path, security):
    inbox, mail = mail_server(security)
    assert (
        "CERTIFICATE_VERIFY_FAILED"
        in post.deliver(ledger, mail.model_copy(update={"ca_file": None}), tmp_path).failures[0]
    )
    assert not inbox.received


def test_a_wrong_password_or_no_server_keeps_the_message_and_the_secret(
    ledger, mail_server, tmp_path, monkeypatch
):
    monkeypatch.setenv(smtp.PASSWORD_VARIABLE, "a wrong secret")
    for mail in (mail_server("starttls")[1], Mail(host="127.0.0.1", port=claim_port())):
        failures = post.deliver(ledger, mail, tmp_path).failures
        assert len(failures) == 2
        assert "secret" not in str(failures)
    assert b"secret" not in ledger.path.read_bytes()
    assert len(ledger.waiting()) == 1


def test_a_newer_ledger_is_refused(ledger):
    with sqlite3.connect(ledger.path) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="newer"):
        Ledger(ledger.path)


@pytest.mark.parametrize(
    ("reply", "blamed"),
    [
        ("550 5.1.1 <sender@example.org>: Recipient address rejected", True),
        ("556 5.1.10 Null MX", True),
        ("550 No such user", True),
        ("450 4.1.1 User unknown", False),
        ("554 5.7.1 Relay access denied", False),
        ("550 Relaying denied", False),
        ("530 5.7.0 Authentication required", False),
        ("552 5.2.2 Mailbox full", False),
        ("553 5.1.8 Domain not found", False),
        ("550 5.1.1 Sender address rejected: User unknown", False),
    ],
)
def test_only_a_refusal_of_the_address_counts_against_it(reply, blamed):
    assert refusal(int(reply[:3]), reply[4:], of_recipient=True).blames_address == blamed


@pytest.mark.parametrize("command", ["MAIL", "RCPT", "DATA"])
@pytest.mark.parametrize("reply", ["554 5.7.1 Relay access denied", "552 5.2.2 Over quota"])
def test_other_refusals_never_drop_a_message(ledger, mail_server, tmp_path, command, reply):
    inbox, mail = mail_server()
    inbox.refused = {ADDRESSES[0]}
    post.deliver(ledger, mail, tmp_path)  # once one address has it, the other could be given up
    inbox.refused, inbox.replies = set(), {command: reply}
    for _ in range(9):
        post.deliver(ledger, mail, tmp_path)
    assert [message.errors for message in ledger.owed()] == [{ADDRESSES[0]: reply}]
    inbox.replies = {}
    assert post.deliver(ledger, mail, tmp_path).sent == 1


@pytest.mark.parametrize(("unknown", "still_owed"), [(ADDRESSES[:1], 0), (ADDRESSES, 1)])
def test_an_unknown_address_is_given_up_only_if_another_has_the_message(
    ledger, mail_server, tmp_path, unknown, still_owed
):
    inbox, mail = mail_server()
    inbox.refused = set(unknown)
    assert all(post.deliver(ledger, mail, tmp_path).failures for _ in range(8))
    assert len(ledger.owed()) == len(ledger.waiting()) == still_owed


def test_a_message_that_is_too_large_goes_as_text_or_waits_without_blocking(ledger, mail_server, tmp_path):
    inbox, mail = mail_server(data_size_limit=5000)
    huge = plain_letter("huge", mail, ADDRESSES, "Huge", "A line of text\n" * 1000)
    ledger.record("team", {}, replace(huge, team="team"))
    dispatch.queue(
        reports.one_town(), ledger, Settings(teams=[Team(to=ADDRESSES)]), "https://a.example", None
    )
    alert = ledger.waiting()[-1]
    assert len(alert.content) > 5000
    assert post.deliver(ledger, mail, tmp_path).sent == 2
    message = inbox.received[-1][1]
    assert alert.id in message["Message-ID"]
    assert "https://a.example/places/4314902-dengue.html" in message.get_content()
    [owed] = ledger.owed()
    assert (owed.id, owed.errors[ADDRESSES[0]][:3]) == ("huge", "552")
