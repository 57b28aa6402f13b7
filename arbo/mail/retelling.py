"""Keeps what each message announced, and takes that out of what its team knows if the message never arrives.

The next run then finds the same news to be new. Each function works within a transaction of the ledger.
"""

import sqlite3
from collections.abc import Mapping
from datetime import date, timedelta
from typing import Self

from pydantic import BaseModel

from arbo.mail.deaths import Deaths


class AnnouncedLevel(BaseModel):
    """A series that the message told of, with the level that the team knew before, and since when."""

    disease: str
    location: str
    before: tuple[str, date] | None


class AnnouncedDeaths(BaseModel):
    """By how much the message changed the counts that the team knew. A correction may lower them."""

    disease: str
    location: str
    year: int
    deaths: int
    doubtful: int


class Announced(BaseModel):
    levels: list[AnnouncedLevel] = []
    deaths: list[AnnouncedDeaths] = []
    first_count_of: int | None = None  # the year, if the message gave that year's deaths as a first count
    corrected_since: date | None = None

    @classmethod
    def of(
        cls,
        levels_before: Mapping[tuple[str, str], tuple[str, date] | None],
        death_changes: Deaths,
        first_count_of: int | None,
        corrected_since: date | None,
    ) -> Self:
        levels = [
            AnnouncedLevel(disease=disease, location=place, before=before)
            for (disease, place), before in levels_before.items()
        ]
        deaths = [
            AnnouncedDeaths(disease=disease, location=place, year=year, deaths=confirmed, doubtful=doubtful)
            for (disease, place, year), (confirmed, doubtful) in death_changes.items()
        ]
        return cls(
            levels=levels, deaths=deaths, first_count_of=first_count_of, corrected_since=corrected_since
        )


def keep(db: sqlite3.Connection, message: str, announced: Announced) -> None:
    db.execute("INSERT OR REPLACE INTO announced VALUES (?, ?)", [message, announced.model_dump_json()])


def take_back(db: sqlite3.Connection, message: str) -> None:
    """Undo what a message added to its team's knowledge, except for levels that later messages told of."""
    query = """
        SELECT team, week, messages.rowid, announced.content FROM messages
        LEFT JOIN announced ON message = id WHERE id = ?"""
    team, week, position, content = db.execute(query, [message]).fetchone()
    if content is None:
        _take_back_unrecorded(db, team, date.fromisoformat(week))
        return
    announced = Announced.model_validate_json(content)
    db.execute("DELETE FROM announced WHERE message = ?", [message])
    _take_back_levels(db, team, position, announced.levels)
    db.executemany(
        """UPDATE deaths SET deaths = max(deaths - :deaths, 0), doubtful = max(doubtful - :doubtful, 0)
        WHERE team = :team AND disease = :disease AND location = :location AND year = :year""",
        [{"team": team, **change.model_dump()} for change in announced.deaths],
    )
    if announced.first_count_of:
        db.execute("INSERT OR REPLACE INTO first_counts_owed VALUES (?, ?)", [team, announced.first_count_of])
    if announced.corrected_since:
        db.execute(
            """INSERT INTO corrections VALUES (?, ?)
            ON CONFLICT (team) DO UPDATE SET since = min(since, excluded.since)""",
            [team, str(announced.corrected_since)],
        )


def _take_back_levels(db: sqlite3.Connection, team: str, position: int, levels: list[AnnouncedLevel]) -> None:
    lost = {(level.disease, level.location): level.before for level in levels}
    query = """
        SELECT id, announced.content FROM messages JOIN announced ON message = id
        WHERE team = ? AND messages.rowid > ? ORDER BY messages.rowid"""
    for message, content in db.execute(query, [team, position]).fetchall():
        # The next message about a series inherits what the team knew, in case it is taken back too.
        later = Announced.model_validate_json(content)
        for level in later.levels:
            level.before = lost.pop((level.disease, level.location), level.before)
        keep(db, message, later)
    for series, before in lost.items():
        db.execute("DELETE FROM told WHERE team = ? AND disease = ? AND location = ?", [team, *series])
        if before:
            db.execute("INSERT INTO told VALUES (?, ?, ?, ?, ?)", [team, *series, before[0], str(before[1])])


def _take_back_unrecorded(db: sqlite3.Connection, team: str, week: date) -> None:
    """Take back that week's levels and the year's deaths, for a release that did not keep what it told."""
    db.execute("DELETE FROM told WHERE team = ? AND week = ?", [team, str(week)])
    year = (week + timedelta(days=3)).year  # a week belongs to the year that holds most of its days
    query = "UPDATE deaths SET deaths = 0, doubtful = 0 WHERE team = ? AND year >= ?"
    if db.execute(query, [team, year]).rowcount:
        db.execute("INSERT OR REPLACE INTO first_counts_owed VALUES (?, ?)", [team, year])


def settle_historical(db: sqlite3.Connection, team: str, *, retell: bool) -> None:
    """Take back the team's messages about old data if `retell`, or else let their news count as told."""
    query = """
        SELECT id FROM messages JOIN announced ON message = id
        WHERE team = ? AND outbox_only ORDER BY messages.rowid DESC"""
    messages = db.execute(query, [team]).fetchall()
    if not (retell and messages):
        db.executemany("DELETE FROM announced WHERE message = ?", messages)
        return
    for (message,) in messages:
        take_back(db, message)
    if not db.execute("SELECT 1 FROM messages WHERE team = ? AND NOT outbox_only", [team]).fetchone():
        # The team has heard nothing yet, and should not be told of past years' deaths as if they were new.
        for table in ("deaths", "first_counts_owed", "corrections"):
            db.execute(f"DELETE FROM {table} WHERE team = ?", [team])


def forget(db: sqlite3.Connection, before: date) -> None:
    """Remove what old messages announced, unless they or earlier ones may still be taken back."""
    query = """
        DELETE FROM announced WHERE message IN (
            SELECT id FROM messages AS old WHERE week < ? AND NOT outbox_only AND NOT EXISTS (
                SELECT 1 FROM messages JOIN deliveries ON message = messages.id
                WHERE team = old.team AND messages.rowid <= old.rowid AND accepted IS NULL))"""
    db.execute(query, [str(before)])
