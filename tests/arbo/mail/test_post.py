import sqlite3
from dataclasses import replace

import pytest

from arbo.errors import InputError
from arbo.mail import dispatch, post
from arbo.mail.ledger import Ledger
from arbo.mail.letters import plain_letter
from arbo.mail.refusals import refusal
from arbo.settings import Mail, Settings, Team
from flows.service.servers import claim_port
from tests.arbo.bulletin import reports
from tests.support.smtp import PASSWORD

ADDRESSES = ["a@example.org", "b@example.org"]


@pytest.fixture
def ledger(tmp_path, monkeypatch):
    monkeypatch.setattr(post, "_PAUSES", (0, 0, 0))
    monkeypatch.setenv(post.PASSWORD_VARIABLE, PASSWORD)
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


@pytest.mark.parametrize("mishap", ["busy", "drop"])
def test_it_is_retried_in_this_run_and_the_next_under_the_same_id(ledger, mail_server, tmp_path, mishap):
    inbox, mail = mail_server("starttls")
    inbox.mishaps = [mishap] * 4
    assert post.deliver(ledger, mail, tmp_path).failures
    assert not post.deliver(Ledger(ledger.path), mail, tmp_path).failures
    assert [message["Message-ID"] for _, message in inbox.received] == ["<abc@localhost>"]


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
    monkeypatch.setenv(post.PASSWORD_VARIABLE, "a wrong secret")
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
