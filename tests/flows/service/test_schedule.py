from arbo.mail.ledger import Ledger
from arbo.mail.letters import plain_letter
from arbo.mail.smtp import PASSWORD_VARIABLE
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
