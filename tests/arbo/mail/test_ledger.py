import sqlite3
import tarfile
from contextlib import closing
from datetime import date
from pathlib import Path

import pandas as pd

from arbo.data.weeks import WEEK
from arbo.mail.ledger import Ledger
from arbo.mail.letters import plain_letter
from arbo.settings import Mail

SUNDAY = date(2024, 3, 3)


def test_forgotten_levels_move_the_newest_week_back_and_keep_what_was_told(tmp_path):
    ledger, told = Ledger(tmp_path / "ledger.db"), {("dengue", "1"): ("severe", SUNDAY + WEEK)}
    places = pd.DataFrame([{"disease": "dengue", "location": "1", "raw_level": "severe", "level": "severe"}])
    for weeks in (-1, 0, 1):
        ledger.record_levels(SUNDAY + weeks * WEEK, places)
    ledger.record("team", told, None)
    ledger.forget_levels(after=SUNDAY)
    assert ledger.newest_week() == SUNDAY
    assert sorted(ledger.levels_before("dengue", date.max, 9)) == [SUNDAY - WEEK, SUNDAY]
    assert ledger.told("team") == told


def test_a_ledger_of_format_1_opens_whole_and_owes_what_nobody_received(tmp_path):
    path = tmp_path / "ledger.db"
    with tarfile.open(Path(__file__).parents[2] / "fixtures/home-format-1.tar.xz") as home:
        path.write_bytes(home.extractfile("ledger.db").read())
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE deliveries SET accepted = NULL, refusals = 8, error = '554 5.7.1 Relay denied'")
        before, messages = set(db.iterdump()), db.execute("SELECT id FROM messages").fetchall()
    ledger = Ledger(path)
    assert messages
    assert {(letter.id,) for letter in ledger.waiting()} == set(messages)
    ledger.record_faults(SUNDAY, ["fault"], plain_letter("abc", Mail(), ["a@example.org"], "Subject", "Text"))
    assert ledger.faults_reported(SUNDAY) == {"fault"}
    with closing(sqlite3.connect(path)) as db:
        assert before < set(db.iterdump())
    assert ledger.correction_owed("team") is None
    ledger.owe_corrections(since=date.min)
    assert date.min in {ledger.correction_owed(letter.team) for letter in ledger.waiting()}
