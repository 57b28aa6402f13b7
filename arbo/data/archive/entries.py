"""The archive's list of entries: each is a load, or the undoing of an earlier entry."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cached_property
from pathlib import Path

from pydantic import BaseModel, ValidationError

from arbo.data.observations import Coverage
from arbo.data.storage import flush, write_bytes
from arbo.errors import FROM_BACKUP, ArboError, InputError, require_format

FORMAT = 3
_FORMAT_OF_WEEKS = 2  # format 3 adds only months, so an archive of weeks stays as earlier releases read it
LAST = "last"


class Source(BaseModel, frozen=True):
    """One file, or one answer of a service, within a load."""

    name: str
    rows: int
    locations: tuple[str, ...]  # those that have a row
    first_week: date | None
    last_week: date | None
    digests: tuple[str, ...]  # of its counts and temperatures, one for each disease
    extracted: date | None = None
    coverage: tuple[Coverage, ...] = ()
    set_aside: tuple[str, ...] = ()  # places that had rows, none of which passed the checks
    period: str = "week"


class Rewrite(BaseModel, frozen=True):
    """How far a load changed counts that were stored already."""

    # Of the rewritten counts that had long settled:
    places: int = 0
    weeks: int = 0  # summed over the places
    cases: int = 0  # added or taken away
    is_unusual: bool = False  # in those or in the recent ones
    # The rest is missing from the entries of earlier releases. Of the rewritten recent counts:
    recent_weeks: int = 0
    recent_cases: int | None = None
    # The places with rewritten counts of either kind:
    locations: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    # Of all changed counts, late reports included:
    changed_weeks: int = 0
    cases_before: int = 0
    cases_after: int = 0


class Entry(BaseModel, frozen=True):
    """One load, or the undoing of an earlier entry, as its `entry.json` stores it."""

    number: int
    stored: datetime
    undoes: int | None = None  # None for a load
    day: date | None = None  # of the run that made the load; format 1 did not keep it
    previous_run: date | None = None  # the day of the home's latest run before that one
    sources: tuple[Source, ...] = ()
    added: int | None = None  # versions that were new when it was stored
    rewrite: Rewrite = Rewrite()

    @property
    def is_format_1(self) -> bool:
        return self.undoes is None and self.day is None

    @property
    def period(self) -> str:
        return self.sources[0].period if self.sources else "week"

    @property
    def warning(self) -> str | None:
        rewrite = self.rewrite
        if not rewrite.is_unusual:
            return None
        what = (
            "settled history" if rewrite.weeks else f"recent {self.period}s by far more than late reports do"
        )
        return (
            f"load {self.number} rewrote {what}: {rewrite.weeks + rewrite.recent_weeks:,} {self.period}ly "
            f"counts of {len(rewrite.locations) or rewrite.places:,} place(s) moved by "
            f"{rewrite.cases + (rewrite.recent_cases or 0):,} cases in all. If the data were wrong, "
            f"{self.undo_command} withdraws them"
        )

    @property
    def undo_command(self) -> str:
        return f"`arbo loads undo {self.number}`"


@dataclass(frozen=True)
class Entries:
    """All of an archive's entries, and which of its loads are in force."""

    all: Sequence[Entry]  # oldest first

    @cached_property
    def undone_by(self) -> dict[int, int]:
        """For the number of each entry that is undone, the number of the entry that undid it."""
        undone: dict[int, int] = {}
        for entry in reversed(self.all):
            if entry.undoes is not None and entry.number not in undone:
                undone[entry.undoes] = entry.number
        return undone

    @property
    def loads(self) -> list[Entry]:
        return [entry for entry in self.all if entry.undoes is None]

    @property
    def in_force(self) -> list[Entry]:
        return [load for load in self.loads if load.number not in self.undone_by]

    @property
    def withdrawn(self) -> list[Entry]:
        return [load for load in self.loads if load.number in self.undone_by]

    @property
    def undos(self) -> int:
        return len(self.all) - len(self.loads)

    @property
    def next_number(self) -> int:
        return self.all[-1].number + 1 if self.all else 1

    def find(self, name: str) -> Entry:
        """The entry of this number. `last` is the newest load that has not been withdrawn."""
        if name == LAST:
            if not self.in_force:
                raise InputError("No load is in force. `arbo loads list` shows what there is.")
            return self.in_force[-1]
        for entry in self.all:
            if str(entry.number) == name:
                return entry
        raise InputError(f"There is no load {name!r}. Give a number from `arbo loads list`, or `{LAST}`.")

    def load_behind(self, entry: Entry) -> Entry:
        """Return the load that an entry concerns: the entry itself, or the load at the end of its undos."""
        return entry if entry.undoes is None else self.load_behind(self.find(str(entry.undoes)))

    def withdrew(self, source: Source) -> Entry | None:
        """The withdrawn load that brought this same content, unless a load in force brought it too."""
        doubtful = set(source.digests).difference(*map(_digests, self.in_force))
        return next((load for load in reversed(self.withdrawn) if doubtful & _digests(load)), None)

    def repeating(self, load: Entry) -> list[Entry]:
        """Later loads in force that delivered again some source that `load` was the first to bring."""
        earlier = [other for other in self.in_force if other.number < load.number]
        own = _digests(load).difference(*map(_digests, earlier))
        return [other for other in self.in_force if other.number > load.number and own & _digests(other)]


def _digests(load: Entry) -> set[str]:
    return {digest for source in load.sources for digest in source.digests}


class MissingEntryError(ArboError):
    """The list of entries has a gap."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} is missing. {FROM_BACKUP}.")
        self.path = path


def damaged(path: Path) -> ArboError:
    return ArboError(f"{path} is damaged. {FROM_BACKUP}.")


def entry_folder(archive: Path, number: int) -> Path:
    return archive / "loads" / f"{number:06d}"


def format_1_file(archive: Path, number: int) -> Path:
    return archive / f"{number:06d}.parquet"


def stored_format(archive: Path) -> int | None:
    """The archive's format, or None if nothing was ever stored. Raises InputError if it is too new."""
    marker = archive / "format.json"
    if not marker.exists():
        return None
    try:
        found = int(json.loads(marker.read_bytes())["format"])
    except (ValueError, KeyError, TypeError):
        raise damaged(marker) from None
    require_format("The archive", found, FORMAT)
    return found


def read_entries(archive: Path) -> Entries:
    """Read the list of entries. Each file of format 1 counts as a load without a day or sources."""
    stored_format(archive)
    entries = [
        Entry(number=int(path.stem), stored=datetime.fromtimestamp(int(path.stat().st_mtime), UTC))
        for path in sorted(archive.glob("[0-9]*.parquet"))
    ]
    for path in sorted(archive.glob("loads/*/entry.json")):
        try:
            entry = Entry.model_validate_json(path.read_bytes())
        except ValidationError:
            raise damaged(path) from None
        if entry.number != Entries(entries).next_number:
            raise MissingEntryError(entry_folder(archive, Entries(entries).next_number) / "entry.json")
        entries.append(entry)
    return Entries(entries)


def write_entry(archive: Path, entry: Entry) -> None:
    """Write `entry.json`, which puts the entry in force. Its other files must be on disk already."""
    needed = _FORMAT_OF_WEEKS if all(source.period == "week" for source in entry.sources) else FORMAT
    if (stored_format(archive) or 0) < needed:
        # First, so that an earlier release refuses the archive rather than overlook its newer loads.
        write_bytes(archive / "format.json", json.dumps({"format": needed}).encode())
    folder = entry_folder(archive, entry.number)
    folder.mkdir(parents=True, exist_ok=True)
    for parent in (folder, folder.parent, archive):
        flush(parent)
    write_bytes(folder / "entry.json", entry.model_dump_json().encode())
    flush(folder)
