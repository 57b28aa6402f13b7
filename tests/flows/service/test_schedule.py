from dataclasses import replace

from arbo.mail.ledger import Ledger
from arbo.mail.letters import plain_letter
from arbo.mail.smtp import PASSWORD_VARIABLE
from arbo.settings import Settings
from flows.home import Home
from flows.service import journal, schedule
from tests.support.smtp import PASSWORD


def test_waiting_mail_is_retried_with_a_certificate_named_relative_to_the_home(
    tmp_path, mail_server, monkeypatch
):
    home, (inbox, mail) = Home(tmp_path), mail_server("starttls")
    monkeypatch.setenv(PASSWORD_VARIABLE, PASSWORD)
    monkeypatch.setenv("ARBO_MAIL", mail.model_copy(update={"ca_file": "ca.pem"}).model_dump_json())
    journal.write(home, journal.LastRun(started=journal.now(), state="done", new_week_at=journal.now()))
    Ledger(home.ledger).record("team", {}, plain_letter("abc", mail, ["a@example.org"], "Subject", "Text"))
    assert schedule.check.fn(str(tmp_path)) == "nothing is due"
    assert len(inbox.received) == 1


def test_the_operator_hears_of_a_retry_that_is_left_unconfirmed(tmp_path, mail_server):
    inbox, mail = mail_server()
    home, inbox.mishaps = Home(tmp_path), ["drop"]
    letter = replace(plain_letter("abc", mail, ["a@example.org"], "Subject", "Text"), team="team")
    Ledger(home.ledger).record("team", {}, letter)
    schedule._send_waiting(home, Settings(mail=mail.model_copy(update={"operator": ["it@example.org"]})))
    assert [to for to, _ in inbox.received] == [["a@example.org"], ["it@example.org"]]
    assert "`arbo mail send abc`" in inbox.received[1][1].get_content()
