"""Stores past levels, what each team was told, and every message, which is recorded before it is sent."""

import json
import sqlite3
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from email.parser import BytesHeaderParser
from pathlib import Path

import pandas as pd

from arbo.alerts.levels import PastLevels
from arbo.alerts.notices import Told
from arbo.errors import ArboError, require_format
from arbo.mail import retelling
from arbo.mail.deaths import Deaths
from arbo.mail.refusals import SendFailure
from arbo.mail.retelling import Announced

FORMAT = 1
OPERATOR = "(operator)"  # stands for a team in messages to the operator
WEBHOOK = "(webhook)"  # stands for the address of a team's webhook, which is a secret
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
# Tables that a ledger of format 1 may lack. Releases that do not know them ignore them.
_ADDED_TABLES = {
    "faults": "week TEXT, fault TEXT, PRIMARY KEY (week, fault)",
    "corrections": "team TEXT PRIMARY KEY, since TEXT NOT NULL",
    "deaths": """team TEXT, disease TEXT, location TEXT, year INTEGER, deaths INTEGER NOT NULL,
        doubtful INTEGER NOT NULL, PRIMARY KEY (team, disease, location, year)""",
    "first_counts_owed": "team TEXT PRIMARY KEY, year INTEGER NOT NULL",
    "announced": "message TEXT PRIMARY KEY, content TEXT NOT NULL",
    "short_messages": "message TEXT PRIMARY KEY, content TEXT NOT NULL",
    "unconfirmed": "message TEXT, address TEXT, PRIMARY KEY (message, address)",
}
# Conditions on a row of `deliveries`.
_REACHED_SOMEONE = "message IN (SELECT message FROM deliveries WHERE accepted IS NOT NULL)"
_MAILED_TO_SOMEONE = (
    f"message IN (SELECT message FROM deliveries WHERE accepted IS NOT NULL AND address != '{WEBHOOK}')"
)
_OWED = f"accepted IS NULL AND (refusals < {_MOST_REFUSALS} OR NOT {_MAILED_TO_SOMEONE})"
_UNCONFIRMED = "(message, address) IN (SELECT message, address FROM unconfirmed)"
# The short message of a row of `messages`.
_SHORT = "coalesce((SELECT short.content FROM short_messages AS short WHERE short.message = id), '')"


@dataclass(frozen=True)
class Letter:
    id: str
    team: str
    week: date
    addresses: list[str]  # may include WEBHOOK
    content: bytes  # the mail; empty if the team has no address
    outbox_only: bool = False
    short: str = ""  # the JSON for the webhook; empty if the team has none

    @property
    def label(self) -> str | None:
        """The week or month that the message tells of. A message to the operator has none."""
        if self.short:
            return str(json.loads(self.short)["arbo"]["period"])
        return BytesHeaderParser().parsebytes(self.content).get(BULLETIN_HEADER)

    @property
    def is_for_webhook(self) -> bool:
        return self.addresses == [WEBHOOK]

    def by_channel(self) -> list["Letter"]:
        """Split the message into one for its mail addresses and one for its webhook, if it has each."""
        groups = (
            [to for to in self.addresses if to != WEBHOOK],
            [to for to in self.addresses if to == WEBHOOK],
        )
        return [replace(self, addresses=group) for group in groups if group]


@dataclass(frozen=True)
class Owed:
    """A message that has not yet reached all of its addresses."""

    id: str
    team: str
    week: date
    reached_someone: bool
    errors: dict[str, str | None]  # the last, for each address; None if it has not been tried
    unconfirmed: set[str]  # the addresses that may have it, and to which it is not sent again unasked


class Ledger:
    def __init__(self, path: Path) -> None:
        self.path = path
        path.parent.mkdir(parents=True, exist_ok=True)
        with self._connect() as db:
            found = db.execute("PRAGMA user_version").fetchone()[0]
            require_format("The alert ledger", found, FORMAT)
            if found == 0:
                identity = f"INSERT INTO identity VALUES ('{uuid.uuid4().hex}');"
                db.executescript(f"BEGIN; {_SCHEMA} {identity} PRAGMA user_version = {FORMAT}; COMMIT;")
            # Part of every Message-ID, so that two installations never send the same one.
            self.identity: str = db.execute("SELECT id FROM identity").fetchone()[0]

    @contextmanager
    def _connect(self) -> Iterator[sqlite3.Connection]:
        """Open a connection for one transaction, which is committed unless the block raises."""
        try:
            with closing(sqlite3.connect(self.path, timeout=_LOCK_SECONDS)) as db, db:
                yield db
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            raise ArboError(
                f"The alert ledger {self.path} cannot be used: {error}. If it is damaged, copy it from a "
                "backup; `arbo status` says what to do without one."
            ) from error

    @contextmanager
    def _open(self, *, to_read: bool = False) -> Iterator[sqlite3.Connection]:
        """Connect, and make the tables that are missing. A reader gets temporary ones, and writes nothing."""
        with self._connect() as db:
            present = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
            for name, columns in _ADDED_TABLES.items():
                if name not in present:
                    db.execute(f"CREATE {'TEMP' if to_read else ''} TABLE IF NOT EXISTS {name} ({columns})")
            yield db

    @contextmanager
    def scratch_copy(self) -> Iterator["Ledger"]:
        """Yield a copy for a dry run to record in, which is deleted afterwards."""
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder) / self.path.name
            with self._connect() as db, closing(sqlite3.connect(copy)) as target:
                db.backup(target)
            yield Ledger(copy)

    def newest_week(self) -> date | None:
        with self._open(to_read=True) as db:
            week = db.execute("SELECT max(week) FROM levels").fetchone()[0]
        return date.fromisoformat(week) if week else None

    def levels_before(self, disease: str, week: date, weeks: int) -> PastLevels:
        """Read the levels of the last `weeks` weeks that were recorded before `week`."""
        query = """
            SELECT week, location, raw, held FROM levels WHERE disease = :disease AND week IN (
                SELECT DISTINCT week FROM levels WHERE disease = :disease AND week < :week
                ORDER BY week DESC LIMIT :weeks)"""
        with self._open(to_read=True) as db:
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
            db.execute(query, {"since": str(since), "operator": OPERATOR})

    def correction_owed(self, team: str) -> date | None:
        """Return the first week whose messages to the team still have to be corrected, or None."""
        with self._open(to_read=True) as db:
            row = db.execute("SELECT since FROM corrections WHERE team = ?", [team]).fetchone()
        return date.fromisoformat(row[0]) if row else None

    def told(self, team: str) -> Told:
        with self._open(to_read=True) as db:
            rows = db.execute("SELECT disease, location, level, week FROM told WHERE team = ?", [team])
            return {
                (disease, location): (level, date.fromisoformat(week))
                for disease, location, level, week in rows
            }

    def count_letters(self, team: str, week: date) -> int:
        """Count the messages to the team that are recorded for that week."""
        query = "SELECT count(*) FROM messages WHERE team = ? AND week = ?"
        with self._open(to_read=True) as db:
            return int(db.execute(query, [team, str(week)]).fetchone()[0])

    def last_letter(self, team: str) -> str | None:
        """Return the id of the team's latest message."""
        query = "SELECT id FROM messages WHERE team = ? ORDER BY rowid DESC LIMIT 1"
        with self._open(to_read=True) as db:
            row = db.execute(query, [team]).fetchone()
        return row[0] if row else None

    def deaths_told(self, team: str) -> Deaths:
        query = "SELECT disease, location, year, deaths, doubtful FROM deaths WHERE team = ?"
        with self._open(to_read=True) as db:
            return {row[:3]: row[3:] for row in db.execute(query, [team])}

    def first_count_owed(self, team: str) -> int | None:
        """Return the year of a first count of deaths that never reached the team, or None."""
        with self._open(to_read=True) as db:
            row = db.execute("SELECT year FROM first_counts_owed WHERE team = ?", [team]).fetchone()
        return row[0] if row else None

    def record(
        self,
        team: str,
        told: Told,
        letter: Letter | None,
        deaths: Deaths | None = None,
        announced: Announced | None = None,
    ) -> None:
        """Store what a team is told and its message in one transaction, so that neither exists alone.

        Any correction or first count that the team was owed counts as made.
        """
        with self._open() as db:
            db.execute("DELETE FROM corrections WHERE team = ?", [team])
            db.execute("DELETE FROM first_counts_owed WHERE team = ?", [team])
            db.executemany(
                "INSERT OR REPLACE INTO deaths VALUES (?, ?, ?, ?, ?, ?)",
                [(team, *key, *counts) for key, counts in (deaths or {}).items()],
            )
            db.executemany(
                "INSERT OR REPLACE INTO told VALUES (?, ?, ?, ?, ?)",
                [(team, *key, level, str(week)) for key, (level, week) in told.items()],
            )
            if letter:
                _insert(db, letter)
            if letter and announced:
                retelling.keep(db, letter.id, announced)

    def faults_reported(self, week: date) -> set[str]:
        with self._open(to_read=True) as db:
            return {fault for (fault,) in db.execute("SELECT fault FROM faults WHERE week = ?", [str(week)])}

    def record_faults(self, week: date, faults: list[str], letter: Letter) -> None:
        """Store a message to the operator with the faults that it reports, and forget older faults."""
        with self._open() as db:
            db.execute("DELETE FROM faults WHERE week < ?", [str(week)])
            db.executemany("INSERT OR IGNORE INTO faults VALUES (?, ?)", [(str(week), one) for one in faults])
            _insert(db, letter)

    def waiting(self) -> list[Letter]:
        """List the messages to send, oldest first, each with the addresses that surely do not have it."""
        query = f"""
            SELECT id, team, week, group_concat(address, ' '), content, outbox_only, {_SHORT} FROM deliveries
            JOIN messages ON id = message WHERE {_OWED} AND NOT {_UNCONFIRMED}
            GROUP BY id ORDER BY messages.rowid"""
        with self._open(to_read=True) as db:
            rows = db.execute(query).fetchall()
        return [
            Letter(row[0], row[1], date.fromisoformat(row[2]), row[3].split(), row[4], bool(row[5]), row[6])
            for row in rows
        ]

    def owed(self) -> list[Owed]:
        """List the undelivered messages without their contents, but with each address's last error."""
        query = f"""
            SELECT id, team, week, {_REACHED_SOMEONE}, address, error, {_UNCONFIRMED} FROM deliveries
            JOIN messages ON id = message WHERE {_OWED} ORDER BY messages.rowid, address"""
        owed: dict[str, Owed] = {}
        with self._open(to_read=True) as db:
            for message, team, week, reached, address, error, is_unconfirmed in db.execute(query):
                first = Owed(message, team, date.fromisoformat(week), bool(reached), {}, set())
                owed.setdefault(message, first).errors[address] = error
                if is_unconfirmed:
                    owed[message].unconfirmed.add(address)
        return list(owed.values())

    def label(self, message: Owed) -> str | None:
        """Return the week or month that a message tells of. One to the operator has none."""
        with self._open(to_read=True) as db:
            query = f"SELECT content, {_SHORT} FROM messages WHERE id = ?"
            content, short = db.execute(query, [message.id]).fetchone()
        return Letter(message.id, message.team, message.week, [], content, short=short).label

    def last_mailed(self, count: int) -> list[datetime]:
        """Return when each of the last `count` messages was mailed, or left in the outbox."""
        query = """
            SELECT DISTINCT accepted, message FROM deliveries WHERE accepted <= ? AND address != ?
            ORDER BY accepted DESC LIMIT ?"""
        with self._open(to_read=True) as db:
            return [datetime.fromisoformat(row[0]) for row in db.execute(query, [_now(), WEBHOOK, count])]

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
                if failure and failure.unconfirmed:
                    db.execute("INSERT OR IGNORE INTO unconfirmed VALUES (?, ?)", [letter.id, address])

    def resolve(self, message: Owed, *, arrived: bool) -> None:
        """Record what became of an unconfirmed message. One that did not arrive waits to be sent again."""
        with self._open() as db:
            if arrived:
                query = (
                    f"UPDATE deliveries SET accepted = ?, error = NULL WHERE message = ? AND {_UNCONFIRMED}"
                )
                db.execute(query, [_now(), message.id])
            db.execute("DELETE FROM unconfirmed WHERE message = ?", [message.id])

    def readdress(self, teams: Mapping[str, list[str]]) -> None:
        """Point the mail that no address has received at its team's present addresses."""
        query = f"""
            SELECT id, team, group_concat(address, ' ') FROM deliveries JOIN messages ON id = message
            WHERE address != ? AND NOT {_MAILED_TO_SOMEONE} GROUP BY id"""
        with self._open() as db:
            for message, team, old in db.execute(query, [WEBHOOK]).fetchall():
                if addresses := teams.get(team):
                    _remove_addresses(db, message, set(old.split()) - set(addresses))
                    _add_addresses(db, message, addresses)

    def drop(self, message: Owed) -> None:
        """Give a message up. If nobody got it, its team no longer counts as told of its news."""
        with self._open() as db:
            _remove_addresses(db, message.id, message.errors)
            if not message.reached_someone:
                retelling.take_back(db, message.id)
                db.execute("DELETE FROM short_messages WHERE message = ?", [message.id])
                db.execute("DELETE FROM messages WHERE id = ?", [message.id])

    def drop_unconfirmed(self, before: date) -> None:
        """Give up the unconfirmed messages of earlier weeks, so that news nobody is sure of is told again."""
        for message in self.owed():
            if message.unconfirmed and message.week < before:
                # Addresses that are still being tried stay, unless a new message will bring the news.
                unsure = replace(message, errors=dict.fromkeys(message.unconfirmed))
                self.drop(unsure if message.reached_someone else message)

    def settle_historical(self, team: str, *, retell: bool) -> None:
        """Decide once whether to retell the team's messages about old data, which are never sent."""
        with self._open() as db:
            retelling.settle_historical(db, team, retell=retell)

    def forget_contents(self, before: date) -> None:
        """Empty old messages that have reached everyone. The record that they were sent stays."""
        done = """
            SELECT id FROM messages
            WHERE week < ? AND id NOT IN (SELECT message FROM deliveries WHERE accepted IS NULL)"""
        with self._open() as db:
            db.execute(f"UPDATE messages SET content = x'' WHERE id IN ({done})", [str(before)])
            db.execute(f"DELETE FROM short_messages WHERE message IN ({done})", [str(before)])
            retelling.forget(db, before)


def _insert(db: sqlite3.Connection, letter: Letter) -> None:
    values = [letter.id, letter.team, str(letter.week), _now(), letter.outbox_only, letter.content]
    db.execute("INSERT OR IGNORE INTO messages VALUES (?, ?, ?, ?, ?, ?)", values)
    if letter.short:
        db.execute("INSERT OR IGNORE INTO short_messages VALUES (?, ?)", [letter.id, letter.short])
    _add_addresses(db, letter.id, letter.addresses)


def _add_addresses(db: sqlite3.Connection, message: str, addresses: list[str]) -> None:
    db.executemany(
        "INSERT OR IGNORE INTO deliveries (message, address) VALUES (?, ?)",
        [(message, to) for to in addresses],
    )


def _remove_addresses(db: sqlite3.Connection, message: str, addresses: Iterable[str]) -> None:
    rows = [(message, to) for to in addresses]
    for table in ("deliveries", "unconfirmed"):
        db.executemany(f"DELETE FROM {table} WHERE message = ? AND address = ?", rows)


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
