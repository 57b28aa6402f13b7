"""Finds the damaged files of a home, says what to do about each, and sets aside those that can be spared.

A file that has passed its check is noted in the cache with its size and times, and is not read again until
they change. That keeps `arbo status` and each run quick. A thorough search reads every file.
"""

import errno
import json
import shutil
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path

from arbo.data.archive.entries import stored_format
from arbo.data.archive.store import Archive
from arbo.data.storage import write_bytes
from arbo.data.text import one_line
from arbo.errors import FROM_BACKUP, ArboError, InputError
from arbo.mail.ledger import Ledger
from flows.home import Home
from flows.upkeep import checks

_PASSED = "checked-files"  # in the cache
_LONGEST_CAUSE = 80
# These mean that a database could not be looked at, and not that it is damaged.
_SQLITE_OBSTACLES = ("SQLITE_BUSY", "SQLITE_LOCKED", "SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_PERM")


@dataclass(frozen=True)
class Kind:
    """Some files of a home that are checked alike, and what it means to lose one."""

    pattern: str
    check: Callable[[Path], None]
    without_it: str  # what follows from its loss; for an essential file, what to do if no backup has it
    is_essential: bool = False  # if so, a person must decide what to do; if not, a run sets the file aside


_NO_ARCHIVE = "start a new home from your source files"
_NO_LEDGER = "unsent mail is lost, and teams are told their levels afresh"
_NO_REGISTRY = "a new registry is started, which has no pins"
_NOT_SCORED = "that week's forecasts are not scored, and are taken out of DHIS2"
_NO_DOCUMENTS = "`arbo bulletin` cannot make that week's documents"
_NO_VERSION = "that version of the model cannot be pinned"
_FETCHED_AGAIN = "the data are downloaded again"
_KINDS = (
    Kind("archive/format.json", checks.archive_format, _NO_ARCHIVE, is_essential=True),
    Kind("archive/loads/*/entry.json", checks.archive_entry, _NO_ARCHIVE, is_essential=True),
    Kind("archive/**/*.parquet", checks.parquet, _NO_ARCHIVE, is_essential=True),
    Kind("ledger.db", checks.database, f"move it out of the home; {_NO_LEDGER}", is_essential=True),
    Kind("mlflow.db", checks.database, f"move it out of the home; {_NO_REGISTRY}", is_essential=True),
    Kind("ledger.db", checks.not_empty, _NO_LEDGER),
    Kind("mlflow.db", checks.not_empty, _NO_REGISTRY),
    Kind("artifacts/**/state.npz", checks.arrays, _NO_VERSION),
    Kind("artifacts/**/facts.json", checks.any_json, _NO_VERSION),
    Kind("published/[0-9]*/manifest.json", checks.manifest, "that week counts as not published"),
    Kind("published/[0-9]*/quantiles.npz", checks.arrays, _NOT_SCORED),
    Kind("published/[0-9]*/indicators.csv", checks.indicators, "that week is taken out of DHIS2"),
    Kind("published/[0-9]*/alerts.csv", checks.table, _NO_DOCUMENTS),
    Kind("published/[0-9]*/series.npz", checks.arrays, _NO_DOCUMENTS),
    Kind("record/*/*.npz", checks.arrays, "the models' track record is shorter, or is made again"),
    Kind("last-run.json", checks.journal, "the record of the last run starts anew"),
    Kind("pins.json", checks.pins, "the pins are copied from MLflow again"),
    Kind("dhis2-sent.json", checks.any_json, "all values are sent to DHIS2 again"),
    Kind("ended-series.json", checks.any_json, "series that have ended are announced again"),
    Kind("cache/*json", checks.any_json, _FETCHED_AGAIN),
    Kind("cache/*.parquet", checks.parquet, _FETCHED_AGAIN),
    Kind("cache/*.csv", checks.table, _FETCHED_AGAIN),
)


@dataclass(frozen=True)
class Damage:
    path: Path
    cause: str
    kind: Kind

    def __str__(self) -> str:
        """Name the file and the way out."""
        if self.kind.is_essential:
            return f"{self.finding}. {FROM_BACKUP}. If there is none, {self.kind.without_it}"
        return f"{self.finding}. The next `arbo run` sets it aside. Without it, {self.kind.without_it}"

    @property
    def finding(self) -> str:
        return f"{self.path} is damaged ({self.cause})"


def find(home: Home, thorough: bool = False, within: Path | None = None) -> list[Damage]:
    """List the damaged files of the home, or of only one of its folders or files. It needs no lock."""
    before = _recall_passed(home)
    found, passed = [], {}
    for kind, path in _files(home):
        name = f"{path.relative_to(home.root).as_posix()} {kind.check.__name__}"
        if within and not path.is_relative_to(within):
            passed[name] = before.get(name)
            continue
        try:
            facts = path.stat()
            stamp = [facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns]
            if thorough or before.get(name) != stamp:
                kind.check(path)
            passed[name] = stamp
        except Exception as error:
            if _shows_damage(error):
                found.append(Damage(path, _cause(error), kind))
    if passed != before and home.cache.is_dir():
        with suppress(OSError):
            write_bytes(home.cache / _PASSED, json.dumps(passed).encode())
    missing = [path for path in _missing_from_archive(home) if not within or path.is_relative_to(within)]
    return [*found, *(Damage(path, "it is missing", _KINDS[0]) for path in missing)]


def refuse(home: Home, *folders: Path) -> None:
    """Raise ArboError if a file in one of the folders is damaged."""
    if found := [one for folder in folders for one in find(home, within=folder)]:
        raise ArboError("\n".join(f"{one}." for one in found))


def set_aside(home: Home) -> list[str]:
    """Move the damaged files that a run can do without into `damaged/`, and return a line on each.

    The caller holds the lock.
    """
    found = [one for one in find(home) if not one.kind.is_essential]
    if found and _is_of_later_release(home):  # its files may only look damaged to this release
        return []
    lines = []
    for one in found:
        target = home.damaged / one.path.relative_to(home.root)
        names = chain([target], (target.with_name(f"{target.name}.{number}") for number in count(2)))
        free = next(name for name in names if not name.exists())
        with suppress(OSError):  # the run may not need the file, and reports at its end what is still there
            free.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(one.path, free)
            lines.append(f"{one.finding}, and was moved to {free}. Without it, {one.kind.without_it}")
    return lines


def _files(home: Home) -> Iterator[tuple[Kind, Path]]:
    for kind in _KINDS:
        with suppress(FileNotFoundError):  # a run may delete a folder while it is listed
            yield from ((kind, path) for path in sorted(home.root.glob(kind.pattern)))


def _shows_damage(error: Exception) -> bool:
    """Whether a check failed for what the file holds, and not for a lack of permission, memory or a lock."""
    if isinstance(error, OSError):
        # Arrow's errors have no number, and a garbled zip leads to a seek outside the file.
        return error.errno in (None, errno.EIO, errno.EINVAL)
    if isinstance(error, sqlite3.Error):
        return not getattr(error, "sqlite_errorname", "").startswith(_SQLITE_OBSTACLES)
    return not isinstance(error, MemoryError)


def _cause(error: Exception) -> str:
    """Use a check's own words, which come as a plain ValueError. A library's mean nothing to a user."""
    return one_line(error)[:_LONGEST_CAUSE] if type(error) is ValueError else "it is cut short or garbled"


def _recall_passed(home: Home) -> dict[str, list[int] | None]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((home.cache / _PASSED).read_bytes()))
    return {}


def _missing_from_archive(home: Home) -> list[Path]:
    with suppress(ArboError):  # the list of entries is unreadable, which its own checks report
        return Archive(home.archive).missing_files()
    return []


def _is_of_later_release(home: Home) -> bool:
    try:
        stored_format(home.archive)
        if home.ledger.exists() and home.ledger.stat().st_size:
            Ledger(home.ledger)
    except ArboError as error:
        return isinstance(error, InputError)
    return False
