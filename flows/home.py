"""The home folder, which holds all of an installation's files. A run writes nothing outside it."""

import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout

from arbo.errors import ArboError, InputError

_TEMPORARY_SECONDS = 24 * 3600
_BRIEF_SECONDS = 2  # `arbo status` and the schedule hold the lock for less than this
_GLANCE_SECONDS = 0.2  # longer than another `is_busy` holds it


class BusyError(ArboError):
    """Another process holds the home folder."""


@dataclass(frozen=True)
class Home:
    root: Path

    @property
    def settings(self) -> Path:
        return self.root / "arbo.toml"

    @property
    def archive(self) -> Path:
        return self.root / "archive"

    @property
    def published(self) -> Path:
        return self.root / "published"

    @property
    def look_backs(self) -> Path:
        return self.root / "look-backs"

    @property
    def withdrawn(self) -> Path:
        """Holds the bulletins that were taken out of `published` because the data no longer support them."""
        return self.root / "withdrawn"

    @property
    def record(self) -> Path:
        return self.root / "record"

    @property
    def outbox(self) -> Path:
        return self.root / "outbox"

    @property
    def ledger(self) -> Path:
        return self.root / "ledger.db"

    @property
    def registry(self) -> Path:
        """MLflow's database, unless the settings name a server."""
        return self.root / "mlflow.db"

    @property
    def last_run(self) -> Path:
        return self.root / "last-run.json"

    @property
    def ended(self) -> Path:
        """Lists the series that their source no longer reports, so that each is announced only once."""
        return self.root / "ended-series.json"

    @property
    def sent_to_dhis2(self) -> Path:
        """Lists the data values that DHIS2 has accepted, so that they are not sent again."""
        return self.root / "dhis2-sent.json"

    @property
    def damaged(self) -> Path:
        """Holds the damaged files that runs have set aside. Nothing reads them."""
        return self.root / "damaged"

    @property
    def cache(self) -> Path:
        """The cache folder. Anything in it can be deleted while nothing is running."""
        return self.root / "cache"

    def enter(self) -> None:
        """Create the folder, and make the libraries keep their files in it. Call before importing them."""
        if self.root.exists() and not self.root.is_dir():
            raise InputError(f"--home {self.root} is a file, not a folder.")
        scratch = self.cache / "tmp"
        scratch.mkdir(parents=True, exist_ok=True)
        tempfile.tempdir = os.environ["TMPDIR"] = str(scratch)
        os.environ["PREFECT_HOME"] = str(self.cache / "prefect")
        os.environ.setdefault("MPLCONFIGDIR", str(self.cache / "matplotlib"))

    def find_own_models(self) -> None:
        """Let "module:Class" name a module in the home or the current folder, after installed packages."""
        sys.path += [folder for folder in map(str, (self.root, Path.cwd())) if folder not in sys.path]

    @contextmanager
    def lock(self, wait_seconds: float = _BRIEF_SECONDS) -> Iterator[None]:
        """Keep other commands out of the home. The system frees the lock if this process is killed."""
        lock = FileLock(self._lock_file)
        try:
            lock.acquire(timeout=wait_seconds)
        except Timeout:
            raise BusyError(
                f"Another arbo command is using {self.root}. Try again when it has finished."
            ) from None
        try:
            with suppress(OSError):  # a full disk is reported by the work that needs the room
                self._taken_file.touch()
            # A download that a killed run left behind may hold patients' records.
            (self.cache / "download.zip").unlink(missing_ok=True)
            for leftover in (self.cache / "tmp").glob("tmp*"):
                if leftover.is_dir() and leftover.stat().st_mtime < time.time() - _TEMPORARY_SECONDS:
                    shutil.rmtree(leftover, ignore_errors=True)
            yield
        finally:
            with suppress(OSError):
                self._taken_file.unlink()
            lock.release()

    def is_busy(self) -> bool:
        """Whether a command holds the lock."""
        try:
            with FileLock(self._lock_file, timeout=_GLANCE_SECONDS):
                return False
        except Timeout:
            return True

    def busy_since(self) -> datetime | None:
        """When the command that holds the lock took it. None if the lock is free."""
        try:
            taken = datetime.fromtimestamp(self._taken_file.stat().st_mtime, UTC)
        except FileNotFoundError:
            return None
        return taken if self.is_busy() else None  # a killed command leaves its file behind

    @property
    def _lock_file(self) -> Path:
        return self.root / ".lock"

    @property
    def _taken_file(self) -> Path:
        return self.root / ".lock.taken"
