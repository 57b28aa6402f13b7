"""Past levels, what each team was told, and every message. A message is recorded before it is sent."""

import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

import pandas as pd

from arbo.alerts.notices import Told
from arbo.errors import ArboError, require_format

FORMAT = 1
_LOCK_SECONDS = 30
_MOST_REFUSALS = 8  # after this many permanent refusals an address is given up, for that message
_SCHEMA = """
CREATE TABLE identity (id TEXT NOT NULL);
CREATE TABLE levels (
    disease TEXT, week TEXT, location TEXT, raw TEXT NOT NULL, held TEXT NOT NULL,
    PRIMARY KEY (disease, week, location)
) WITHOUT ROWID;
CREATE TABLE told (
    team TEXT, disease TEXT, location TEXT, level TEXT NOT NULL, week TEXT NOT NULL,
    PRIMARY KEY (team, disease, location)
) WITHOUT ROWID;
CREATE TABLE messages (
    id TEXT PRIMARY KEY, team TEXT NOT NULL, week TEXT NOT NULL, recorded TEXT NOT NULL,
    outbox_only INTEGER NOT NULL, content BLOB NOT NULL
);
CREATE TABLE deliveries (
    message TEXT REFERENCES messages, address TEXT, accepted TEXT, refusals INTEGER NOT NULL DEFAULT 0,
    error TEXT, PRIMARY KEY (message, address)
);
"""


@dataclass(frozen=True)
class Letter:
    id: str
    team: str
    week: date
    addresses: list[str]
    content: bytes
    outbox_only: bool = False


class Ledger:
    def __init__(self, path: Path) -> None:
        self.path = path
        path.parent.mkdir(parents=True, exist_ok=True)
        with self._open() as db:
            found = db.execute("PRAGMA user_version").fetchone()[0]
            require_format("The alert ledger", found, FORMAT)
            if found == 0:
                identity = f"INSERT INTO identity VALUES ('{uuid.uuid4().hex}');"
                db.executescript(f"BEGIN; {_SCHEMA} {identity} PRAGMA user_version = {FORMAT}; COMMIT;")
            # Part of every Message-ID, so that two installations never send the same one.
            self.identity: str = db.execute("SELECT id FROM identity").fetchone()[0]

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        """A connection for one transaction, committed unless the block raises."""
        try:
            with closing(sqlite3.connect(self.path, timeout=_LOCK_SECONDS)) as db, db:
                yield db
        except sqlite3.DatabaseError as error:
            raise ArboError(f"The alert ledger {self.path} cannot be used: {error}.") from error

    def newest_week(self) -> date | None:
        with self._open() as db:
            week = db.execute("SELECT max(week) FROM levels").fetchone()[0]
        return date.fromisoformat(week) if week else None

    def levels_before(self, disease: str, week: date, weeks: int) -> pd.DataFrame:
        """`week`, `location`, raw `level` and `held` level, for the last `weeks` recorded before `week`."""
        query = """
            SELECT week, location, raw, held FROM levels WHERE disease = :disease AND week IN (
                SELECT DISTINCT week FROM levels WHERE disease = :disease AND week < :week
                ORDER BY week DESC LIMIT :weeks)"""
        with self._open() as db:
            rows = db.execute(query, {"disease": disease, "week": str(week), "weeks": weeks}).fetchall()
        return pd.DataFrame(
            [(date.fromisoformat(row[0]), *row[1:]) for row in rows],
            columns=["week", "location", "level", "held"],
        )

    def record_levels(self, week: date, places: pd.DataFrame) -> None:
        rows = places[["disease", "location", "raw_level", "level"]].itertuples(index=False)
        with self._open() as db:
            db.executemany(
                "INSERT OR REPLACE INTO levels VALUES (?, ?, ?, ?, ?)",
                [(disease, str(week), *rest) for disease, *rest in rows],
            )

    def told(self, team: str) -> Told:
        with self._open() as db:
            rows = db.execute("SELECT disease, location, level, week FROM told WHERE team = ?", [team])
            return {
                (disease, location): (level, date.fromisoformat(week))
                for disease, location, level, week in rows
            }

    def has_letter(self, team: str, week: date) -> bool:
        """Whether a message to the team is recorded for that week."""
        with self._open() as db:
            return bool(
                db.execute("SELECT 1 FROM messages WHERE team = ? AND week = ?", [team, str(week)]).fetchone()
            )

    def record(self, team: str, told: Told, letter: Letter | None) -> None:
        """Store what a team is told and its message in one transaction, so that neither exists alone."""
        with self._open() as db:
            db.executemany(
                "INSERT OR REPLACE INTO told VALUES (?, ?, ?, ?, ?)",
                [(team, *key, level, str(week)) for key, (level, week) in told.items()],
            )
            if letter:
                values = [
                    letter.id,
                    letter.team,
                    str(letter.week),
                    _now(),
                    letter.outbox_only,
                    letter.content,
                ]
                db.execute("INSERT OR IGNORE INTO messages VALUES (?, ?, ?, ?, ?, ?)", values)
                db.executemany(
                    "INSERT OR IGNORE INTO deliveries (message, address) VALUES (?, ?)",
                    [(letter.id, to) for to in letter.addresses],
                )

    def waiting(self) -> list[Letter]:
        """The undelivered messages, oldest first, each with the addresses that have not accepted it."""
        query = """
            SELECT id, team, week, group_concat(address, ' '), content, outbox_only FROM deliveries
            JOIN messages ON id = message WHERE accepted IS NULL AND refusals < ?
            GROUP BY id ORDER BY messages.rowid"""
        with self._open() as db:
            rows = db.execute(query, [_MOST_REFUSALS]).fetchall()
        return [
            Letter(row[0], row[1], date.fromisoformat(row[2]), row[3].split(), row[4], bool(row[5]))
            for row in rows
        ]

    def settle(self, letter: Letter, failures: dict[str, tuple[str, bool]]) -> None:
        """Record one attempt. `failures` gives each failed address its error, and if that is permanent."""
        with self._open() as db:
            for address in letter.addresses:
                error, permanent = failures.get(address, (None, False))
                db.execute(
                    (
                        "UPDATE deliveries SET accepted = ?, error = ?, refusals = refusals + ? WHERE "
                        "message = ? AND address = ?"
                    ),
                    [None if error else _now(), error, permanent, letter.id, address],
                )

    def forget_contents(self, before: date) -> None:
        """Empty old messages that have reached everyone. The record that they were sent stays."""
        with self._open() as db:
            db.execute(
                (
                    "UPDATE messages SET content = x'' WHERE week < ? AND id NOT IN (SELECT message "
                    "FROM deliveries WHERE accepted IS NULL)"
                ),
                [str(before)],
            )


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
