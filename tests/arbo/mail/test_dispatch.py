from dataclasses import replace
from email import message_from_bytes, policy

import pandas as pd
import pytest

from arbo.mail import dispatch
from arbo.mail.ledger import Ledger, Letter
from arbo.mail.subscriptions import subscribed
from arbo.settings import Settings, Team
from tests.arbo.bulletin import reports
from tests.support import made, shortcuts, sites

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


def test_only_the_document_that_a_team_asks_for_is_made(tmp_path, monkeypatch):
    monkeypatch.setattr("arbo.bulletin.documents.pdf.write", lambda document: pytest.fail("a PDF was made"))
    ledger = Ledger(tmp_path / "ledger.db")
    letters(ledger, reports.one_town(), digest=True, attach=["docx"])
    message = message_from_bytes(ledger.waiting()[0].content, policy=policy.default)
    assert [part.get_filename() for part in message.iter_attachments()] == ["bulletin-2024-W10.docx"]


def letters(ledger, report, **team):
    """The text of each message that is now due to a team."""
    before = {letter.id for letter in ledger.waiting()}
    dispatch.queue(
        report, ledger, Settings(teams=[Team(name="team", to=["a@example.org"], **team)]), LINK, None
    )
    return [
        message_from_bytes(letter.content, policy=policy.default).get_body(("plain",)).get_content()
        for letter in ledger.waiting()
        if letter.id not in before
    ]


def test_each_new_death_is_told_once_whatever_the_level_and_counted_once(tmp_path):
    ledger, team = Ledger(tmp_path / "ledger.db"), {"regions": ["Provincia"], "lowest_level": "severe"}
    first, second = (reports.of(reports.three_towns(deaths), reports.NESTED) for deaths in (2, 3))
    [text] = letters(ledger, first, **team)
    assert "Confirmed deaths this year: 2; deaths under investigation this year: 1." in text.splitlines()[1]
    assert letters(ledger, first, **team) == []
    [text] = letters(ledger, second, **team)
    assert text.startswith("Dengue in Alto:")
    assert "Norte" not in text
    assert text.splitlines()[1].endswith("Newly confirmed deaths: 1.")


@pytest.mark.parametrize(
    ("team", "followed"),
    [({"places": ["norte"]}, "N"), ({"regions": ["Norte"]}, "ABN"), ({"regions": ["P"]}, "ABCNPS")],
)
def test_a_team_subscribes_at_any_level(team, followed):
    report = reports.of(reports.three_towns(), reports.NESTED)
    assert "".join(sorted(subscribed(Team(to=["a@example.org"], **team), report)["location"])) == followed


@pytest.mark.parametrize(("told", "news"), [("calm", "(new alert)"), ("watch", "(up from Watch)")])
def test_the_first_three_lines_say_what_changed_how_things_stand_and_what_to_do(tmp_path, told, news):
    report, ledger = reports.one_town(), Ledger(tmp_path / "ledger.db")
    report.places["level"] = "severe"
    ledger.record("team", {("dengue", "4314902"): (told, report.week)}, None)
    [text] = letters(ledger, report, language="en")
    chief, standing, action = text.splitlines()[:3]
    assert chief.startswith(f"Dengue in São José: Severe {news}.")
    assert standing.startswith("1,234 cases in the week to 9 Mar")
    assert action.startswith("What to do: Put the contingency plan into effect")


@pytest.mark.parametrize(
    ("wanted", "rows"),
    [
        ({}, [0, 1, 2]),
        ({"places": ["431490"]}, [0, 1]),
        ({"places": ["recife"]}, [2]),
        ({"regions": ["pe"]}, [2]),
        ({"regions": ["Capital"], "diseases": ["zika"]}, [1]),
    ],
)
def test_subscriptions(wanted, rows):
    places = pd.DataFrame({
        "location": ["4314902", "4314902", "2611606"], "name": ["Porto Alegre", "Porto Alegre", "Recife"],
        "disease": ["dengue", "zika", "dengue"], "region": ["Capital", "Capital", None], "region_code": None,
    })  # fmt: skip
    report = reports.one_town()
    report = replace(report, diseases={"dengue": replace(report.diseases["dengue"], places=places)})
    assert subscribed(Team(to=["a@example.org"], **wanted), report).index.tolist() == rows


def test_a_place_that_gets_only_a_line_keeps_the_doubt_about_its_data(tmp_path, monkeypatch):
    shortcuts.skip_matplotlib(monkeypatch)
    towns = [made.table([5] * 200 + [5000] * 10, location, 1e5) for location in "ABC"]
    report = reports.of(pd.concat([*towns, made.table([5] * 209 + [900], "D", 1e5)], ignore_index=True))
    ledger, settings = Ledger(tmp_path / "ledger.db"), Settings(teams=[Team(to=["a@example.org"])])
    dispatch.queue(report, ledger, settings, LINK, None)
    text, html = sites.bodies(sites.messages(ledger)[0])
    for body in (text, html):
        assert "a backlog or a typing error" in body.partition("Other places and diseases")[2]
