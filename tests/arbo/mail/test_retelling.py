"""News that never reached its team is told again, and news that did is not."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import date
from email import message_from_bytes, policy
from functools import cache

import pytest

from arbo.data.weeks import WEEK
from arbo.mail import dispatch
from arbo.mail.ledger import Ledger, Letter
from arbo.mail.refusals import unconfirmed
from arbo.settings import Mail, Settings, Team
from tests.arbo.bulletin import reports
from tests.support import made

SETTINGS = Settings(
    teams=[Team(name="team", to=["a@example.org"], places=["A"])], mail=Mail(host="mail.invalid")
)


@cache
def _with_deaths(deaths):
    return reports.of(reports.three_towns(deaths), reports.NESTED)


@pytest.fixture
def ledger(tmp_path):
    return Ledger(tmp_path / "ledger.db")


def tell(ledger, level="calm", deaths=2, *, received=True, preview=None, **changes):
    """The first line of the message that is now due, or None."""
    report = replace(_with_deaths(deaths), **changes)
    report.places["level"] = level
    before = {letter.id for letter in ledger.waiting()}
    dispatch.queue(report, ledger, SETTINGS, "https://example.org", preview)
    for letter in ledger.waiting():
        if letter.id not in before:
            if received:
                ledger.settle(letter, {})
            return first_line(letter.content)
    return None


def first_line(content):
    text = message_from_bytes(content, policy=policy.default).get_body(("plain",)).get_content()
    return text.splitlines()[0]


def drop_first(ledger):
    ledger.drop(ledger.owed()[0])


def test_a_dropped_death_is_told_again_once(ledger):
    tell(ledger, deaths=2)
    lost = tell(ledger, deaths=3, received=False)
    drop_first(ledger)
    assert "(newly confirmed deaths: 1)" in lost
    assert [tell(ledger, deaths=3) for _ in range(2)] == [lost, None]


def test_a_death_is_told_again_though_a_later_message_told_of_another(ledger):
    tell(ledger, deaths=2)
    tell(ledger, deaths=5, received=False)
    assert "(newly confirmed deaths: 1)" in tell(ledger, deaths=6)
    drop_first(ledger)
    assert "(newly confirmed deaths: 3)" in tell(ledger, deaths=6)


def test_a_dropped_first_count_is_a_first_count_again(ledger):
    lost = tell(ledger, received=False)
    drop_first(ledger)
    assert "confirmed deaths this year: 2" in lost
    assert tell(ledger) == lost


@pytest.mark.parametrize(("before", "news"), [("severe", "(cleared)"), ("no_data", "(data are back)")])
def test_dropped_good_news_is_told_again(ledger, before, news):
    tell(ledger, before)
    tell(ledger, "calm", received=False)
    drop_first(ledger)
    assert news in tell(ledger, "calm")


def test_a_drop_repeats_nothing_that_another_message_of_the_week_told(ledger):
    tell(ledger, "watch")
    tell(ledger, "warning", received=False)
    tell(ledger, "severe")
    drop_first(ledger)
    assert tell(ledger, "severe") is None


@pytest.mark.parametrize("first", [0, 1])
def test_two_messages_can_be_dropped_in_either_order(ledger, first):
    tell(ledger)
    for level in ("watch", "warning"):
        tell(ledger, level, received=False)
    ledger.drop(ledger.owed()[first])
    drop_first(ledger)
    assert "Watch (new alert)" in tell(ledger, "watch")


def test_a_death_on_withdrawn_data_is_corrected_even_after_a_drop(ledger):
    tell(ledger, deaths=5)
    ledger.owe_corrections(since=made.LAST)
    lost = tell(ledger, deaths=2, received=False)
    drop_first(ledger)
    assert "figures reissued" in lost
    assert [tell(ledger, deaths=2) for _ in range(2)] == [lost, None]
    assert "(newly confirmed deaths: 1)" in tell(ledger, deaths=3)


def test_false_deaths_of_a_withdrawn_place_do_not_hide_its_true_ones(ledger):
    ledger.record("team", {}, Letter("a", "team", made.LAST, [], b""), {("dengue", "Gone", 2024): (5, 0)})
    ledger.owe_corrections(since=made.LAST)
    tell(ledger)
    assert ledger.deaths_told("team")["dengue", "Gone", 2024] == (0, 0)


def test_a_message_of_an_earlier_release_gives_back_its_deaths(ledger):
    tell(ledger, deaths=2)
    tell(ledger, deaths=3, received=False)
    with closing(sqlite3.connect(ledger.path)) as db:
        db.execute("DROP TABLE announced")
    drop_first(ledger)
    assert "confirmed deaths this year: 3" in tell(ledger, deaths=3)


def test_pruning_spares_what_a_waiting_message_needs(ledger):
    tell(ledger, deaths=2)
    lost = tell(ledger, deaths=3, received=False)
    ledger.forget_contents(before=date.max)
    assert first_line(ledger.waiting()[0].content) == lost
    drop_first(ledger)
    assert tell(ledger, deaths=3) == lost


def test_what_only_a_run_on_old_data_told_is_sent_when_the_data_are_current(ledger, tmp_path):
    tell(ledger, "watch", historical=True)
    before = ledger.path.read_bytes()
    tell(ledger, "watch", preview=tmp_path / "preview")
    assert ledger.path.read_bytes() == before
    [preview], line = (tmp_path / "preview").iterdir(), tell(ledger, "watch")
    assert "(new alert; confirmed deaths this year: 2;" in line
    assert (first_line(preview.read_bytes()), tell(ledger, "watch")) == (line, None)


@pytest.mark.parametrize("arrived", [False, True])
def test_unconfirmed_news_is_told_again_the_next_week_unless_it_is_known_to_have_arrived(ledger, arrived):
    line = tell(ledger, "watch", received=False)
    ledger.settle(ledger.waiting()[0], {"a@example.org": unconfirmed("the server hung up")})
    assert tell(ledger, "watch") is None
    if arrived:
        ledger.resolve(ledger.owed()[0], arrived=True)
    assert tell(ledger, "watch", week=made.LAST + WEEK) == (None if arrived else line)
    assert not ledger.owed()


def test_a_monthly_message_is_listed_by_its_month(ledger, arbo):
    content = b"X-Arbo-Bulletin: 2024-03\r\n\r\nText"
    ledger.record("team", {}, Letter("abc", "team", date(2024, 3, 1), ["a@example.org"], content))
    assert [line.split()[1] for line in arbo("mail", "list").stdout.splitlines()] == ["month", "2024-03"]
