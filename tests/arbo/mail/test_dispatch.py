from email import message_from_bytes

from arbo.mail import dispatch
from arbo.mail.ledger import Ledger
from arbo.settings import Settings, Team
from tests.arbo.bulletin import reports

LINK = "https://example.org/2024-W10"


def test_a_preview_leaves_the_ledger_alone_and_a_message_is_queued_once(tmp_path):
    report, ledger = reports.one_town(), Ledger(tmp_path / "ledger.db")
    settings = Settings(teams=[Team(to=["a@example.org"])])
    assert dispatch.queue(report, ledger, settings, LINK, tmp_path / "preview") == 1
    assert not ledger.waiting()
    assert [dispatch.queue(report, ledger, settings, LINK, None) for _ in range(2)] == [1, 0]
    [preview], [letter] = (tmp_path / "preview").iterdir(), ledger.waiting()
    assert letter.id in message_from_bytes(preview.read_bytes())["Message-ID"]
    parts = {part.get_content_type(): part for part in message_from_bytes(letter.content).walk()}
    assert f"{LINK}/places/4314902-dengue.html".encode() in parts["text/plain"].get_payload(decode=True)
    assert "image/png" in parts


def test_a_level_that_corrections_move_back_and_forth_is_told_each_time(tmp_path):
    report, ledger = reports.one_town(), Ledger(tmp_path / "ledger.db")
    settings, series = Settings(teams=[Team(name="team", to=["a@example.org"])]), ("dengue", "4314902")
    for _ in range(2):
        ledger.record("team", {series: ("calm", report.week)}, None)
        dispatch.queue(report, ledger, settings, LINK, None)
    assert len(ledger.waiting()) == 2
