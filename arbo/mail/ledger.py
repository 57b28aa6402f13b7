"""Stores past levels, what each team was told, and every message, which is recorded before it is sent."""

import sqlite3
import uuid
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

import pandas as pd

from arbo.alerts.levels import PastLevels
from arbo.alerts.notices import Told
from arbo.errors import ArboError, require_format
from arbo.mail.deaths import Deaths
from arbo.mail.refusals import SendFailure

FORMAT = 1
OPERATOR = "(operator)"  # stands for a team in messages to the operator
BULLETIN_HEADER = "X-Arbo-Bulletin"  # in a team's message: the week or month that it tells of
_LOCK_SECONDS = 30
_MOST_REFUSALS = 8  # after this many, an unknown address is given up, if others have received the message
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
# Made on first use. Releases that do not know these tables ignore them, so the format's number stands.
_FAULTS_TABLE = "CREATE TABLE IF NOT EXISTS faults (week TEXT, fault TEXT, PRIMARY KEY (week, fault))"
_CORRECTIONS_TABLE = "CREATE TABLE IF NOT EXISTS corrections (team TEXT PRIMARY KEY, since TEXT NOT NULL)"
_DEATHS_TABLE = """CREATE TABLE IF NOT EXISTS deaths (
    team TEXT, disease TEXT, location TEXT, year INTEGER, deaths INTEGER NOT NULL, doubtful INTEGER NOT NULL,
    PRIMARY KEY (team, disease, location, year))"""
# Conditions on a row of `deliveries`.
_REACHED_SOMEONE = "message IN (SELECT message FROM deliveries WHERE accepted IS NOT NULL)"
_OWED = f"accepted IS NULL AND (refusals < {_MOST_REFUSALS} OR NOT {_REACHED_SOMEONE})"


@dataclass(frozen=True)
class Letter:
    id: str
    team: str
    week: date
    addresses: list[str]
    content: bytes
    outbox_only: bool = False


@dataclass(frozen=True)
class Owed:
    """A message that has not yet reached all of its addresses."""

    id: str
    team: str
    week: date
    reached_someone: bool
    errors: dict[str, str | None]  # the last, for each address; None if it has not been tried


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
        """Open a connection for one transaction, which is committed unless the block raises."""
        try:
            with closing(sqlite3.connect(self.path, timeout=_LOCK_SECONDS)) as db, db:
                yield db
        except sqlite3.DatabaseError as error:
            raise ArboError(f"The alert ledger {self.path} cannot be used: {error}.") from error

    def newest_week(self) -> date | None:
        with self._open() as db:
            week = db.execute("SELECT max(week) FROM levels").fetchone()[0]
        return date.fromisoformat(week) if week else None

    def levels_before(self, disease: str, week: date, weeks: int) -> PastLevels:
        """Read the levels of the last `weeks` weeks that were recorded before `week`."""
        query = """
            SELECT week, location, raw, held FROM levels WHERE disease = :disease AND week IN (
                SELECT DISTINCT week FROM levels WHERE disease = :disease AND week < :week
                ORDER BY week DESC LIMIT :weeks)"""
        with self._open() as db:
            rows = db.execute(query, {"disease": disease, "week": str(week), "weeks": weeks}).fetchall()
        levels: dict[date, dict[str, tuple[str, str]]] = {}
        for earlier, location, raw, held in rows:
            levels.setdefault(date.fromisoformat(earlier), {})[location] = raw, held
        return levels

    def record_levels(self, week: date, places: pd.DataFrame) -> None:
        rows = places[["disease", "location", "raw_level", "level"]].itertuples(index=False)
        with self._open() as db:
            db.executemany(
                "INSERT OR REPLACE INTO levels VALUES (?, ?, ?, ?, ?)",
                [(disease, str(week), *rest) for disease, *rest in rows],
            )

    def forget_levels(self, after: date) -> None:
        """Remove the levels of later weeks, as when the data behind them are withdrawn.

        What teams were told stays, so that they hear of a level that the correction changes.
        """
        with self._open() as db:
            db.execute("DELETE FROM levels WHERE week > ?", [str(after)])

    def owe_corrections(self, since: date) -> None:
        """Record that each team mailed from that week on is owed a correction, as the data were withdrawn."""
        query = """
            INSERT INTO corrections SELECT DISTINCT team, :since FROM messages
            WHERE week >= :since AND team != :operator
            ON CONFLICT (team) DO UPDATE SET since = min(since, :since)"""
        with self._open() as db:
            db.execute(_CORRECTIONS_TABLE)
            db.execute(query, {"since": str(since), "operator": OPERATOR})

    def correction_owed(self, team: str) -> date | None:
        """Return the first week whose messages to the team still have to be corrected, or None."""
        with self._open() as db:
            if not _has_table(db, "corrections"):
                return None
            row = db.execute("SELECT since FROM corrections WHERE team = ?", [team]).fetchone()
        return date.fromisoformat(row[0]) if row else None

    def told(self, team: str) -> Told:
        with self._open() as db:
            rows = db.execute("SELECT disease, location, level, week FROM told WHERE team = ?", [team])
            return {
                (disease, location): (level, date.fromisoformat(week))
                for disease, location, level, week in rows
            }

    def count_letters(self, team: str, week: date) -> int:
        """Count the messages to the team that are recorded for that week."""
        query = "SELECT count(*) FROM messages WHERE team = ? AND week = ?"
        with self._open() as db:
            return int(db.execute(query, [team, str(week)]).fetchone()[0])

    def deaths_told(self, team: str) -> Deaths:
        query = "SELECT disease, location, year, deaths, doubtful FROM deaths WHERE team = ?"
        with self._open() as db:
            rows = db.execute(query, [team]).fetchall() if _has_table(db, "deaths") else []
        return {row[:3]: row[3:] for row in rows}

    def record(self, team: str, told: Told, letter: Letter | None, deaths: Deaths | None = None) -> None:
        """Store what a team is told and its message in one transaction, so that neither exists alone.

        Any correction that the team was owed counts as made.
        """
        with self._open() as db:
            if _has_table(db, "corrections"):
                db.execute("DELETE FROM corrections WHERE team = ?", [team])
            if deaths:
                db.execute(_DEATHS_TABLE)
                rows = [(team, *key, *counts) for key, counts in deaths.items()]
                db.executemany("INSERT OR REPLACE INTO deaths VALUES (?, ?, ?, ?, ?, ?)", rows)
            db.executemany(
                "INSERT OR REPLACE INTO told VALUES (?, ?, ?, ?, ?)",
                [(team, *key, level, str(week)) for key, (level, week) in told.items()],
            )
            if letter:
                _insert(db, letter)

    def faults_reported(self, week: date) -> set[str]:
        with self._open() as db:
            db.execute(_FAULTS_TABLE)
            return {fault for (fault,) in db.execute("SELECT fault FROM faults WHERE week = ?", [str(week)])}

    def record_faults(self, week: date, faults: list[str], letter: Letter) -> None:
        """Store a message to the operator with the faults that it reports, and forget older faults."""
        with self._open() as db:
            db.execute(_FAULTS_TABLE)
            db.execute("DELETE FROM faults WHERE week < ?", [str(week)])
            db.executemany("INSERT OR IGNORE INTO faults VALUES (?, ?)", [(str(week), one) for one in faults])
            _insert(db, letter)

    def waiting(self) -> list[Letter]:
        """List the undelivered messages, oldest first, each with the addresses that have not accepted it."""
        query = f"""
            SELECT id, team, week, group_concat(address, ' '), content, outbox_only FROM deliveries
            JOIN messages ON id = message WHERE {_OWED} GROUP BY id ORDER BY messages.rowid"""
        with self._open() as db:
            rows = db.execute(query).fetchall()
        return [
            Letter(row[0], row[1], date.fromisoformat(row[2]), row[3].split(), row[4], bool(row[5]))
            for row in rows
        ]

    def owed(self) -> list[Owed]:
        """List the undelivered messages without their contents, but with each address's last error."""
        query = f"""
            SELECT id, team, week, {_REACHED_SOMEONE}, address, error FROM deliveries
            JOIN messages ON id = message WHERE {_OWED} ORDER BY messages.rowid, address"""
        owed: dict[str, Owed] = {}
        with self._open() as db:
            for message, team, week, reached, address, error in db.execute(query):
                owed.setdefault(message, Owed(message, team, date.fromisoformat(week), bool(reached), {}))
                owed[message].errors[address] = error
        return list(owed.values())

    def settle(self, letter: Letter, failures: Mapping[str, SendFailure]) -> None:
        """Record one attempt. The addresses that are not in `failures` have accepted the message."""
        query = """
            UPDATE deliveries SET accepted = ?, error = ?, refusals = refusals + ?
            WHERE message = ? AND address = ?"""
        with self._open() as db:
            for address in letter.addresses:
                failure = failures.get(address)
                outcome = (None, failure.error, failure.blames_address) if failure else (_now(), None, 0)
                db.execute(query, [*outcome, letter.id, address])

    def readdress(self, teams: Mapping[str, list[str]]) -> None:
        """Point the messages that nobody has received at their teams' present addresses."""
        for message in self.owed():
            addresses = teams.get(message.team)
            if addresses and not message.reached_someone and set(addresses) != set(message.errors):
                with self._open() as db:
                    db.execute("DELETE FROM deliveries WHERE message = ?", [message.id])
                    _add_addresses(db, message.id, addresses)

    def drop(self, message: Owed) -> None:
        """Give a message up. If nobody got it, its team no longer counts as told of that week's levels."""
        with self._open() as db:
            db.execute("DELETE FROM deliveries WHERE message = ? AND accepted IS NULL", [message.id])
            if not message.reached_someone:
                db.execute("DELETE FROM messages WHERE id = ?", [message.id])
                db.execute("DELETE FROM told WHERE team = ? AND week = ?", [message.team, str(message.week)])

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


def _has_table(db: sqlite3.Connection, name: str) -> bool:
    return bool(db.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [name]).fetchone())


def _insert(db: sqlite3.Connection, letter: Letter) -> None:
    values = [letter.id, letter.team, str(letter.week), _now(), letter.outbox_only, letter.content]
    db.execute("INSERT OR IGNORE INTO messages VALUES (?, ?, ?, ?, ?, ?)", values)
    _add_addresses(db, letter.id, letter.addresses)


def _add_addresses(db: sqlite3.Connection, message: str, addresses: list[str]) -> None:
    db.executemany(
        "INSERT OR IGNORE INTO deliveries (message, address) VALUES (?, ?)",
        [(message, to) for to in addresses],
    )


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
