from email import message_from_bytes, policy

import pytest

from arbo.mail import dispatch
from arbo.mail.ledger import Ledger, Letter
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


@pytest.mark.parametrize(
    ("language", "place", "level", "subject", "text"),
    [
        ("en", "4314902", "warning", "Correction.", "corrected level"),
        ("pt-BR", "4314902", "severe", "Correção.", "números reemitidos"),
        ("en", "Nowhere", "calm", "alert withdrawn", "disregard their alerts: Dengue in Nowhere"),
    ],
)
def test_what_was_told_on_withdrawn_data_is_corrected_once(tmp_path, language, place, level, subject, text):
    report, ledger = reports.one_town(), Ledger(tmp_path / "ledger.db")
    report.places["level"] = level
    settings = Settings(teams=[Team(name="team", to=["a@example.org"], language=language)])
    false = Letter("false", "team", report.week, [], b"")
    ledger.record("team", {("dengue", place): ("severe", report.week)}, false)
    ledger.owe_corrections(since=report.week)
    assert dispatch.queue(report, ledger, settings, LINK, tmp_path / "preview") == 1
    assert [dispatch.queue(report, ledger, settings, LINK, None) for _ in range(2)] == [1, 0]
    [letter] = ledger.waiting()
    message = message_from_bytes(letter.content, policy=policy.default)
    assert subject in message["Subject"]
    assert all(text in message.get_body((kind,)).get_content() for kind in ("plain", "html"))
