import sqlite3

import pytest

from arbo.errors import InputError
from arbo.mail import post
from arbo.mail.ledger import Ledger
from arbo.mail.letters import plain_letter
from arbo.settings import Mail
from flows.service.servers import claim_port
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
