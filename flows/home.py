"""The home folder, which holds all of an installation's files. A run writes nothing outside it."""

import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from arbo.errors import ArboError, InputError

_TEMPORARY_SECONDS = 24 * 3600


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
    def lock(self) -> Iterator[None]:
        """Keep other commands out of the home. The system frees the lock if this process is killed."""
        lock = FileLock(self.root / ".lock")
        try:
            lock.acquire(timeout=2)  # `arbo status` and the schedule hold it for less than this
        except Timeout:
            raise BusyError(
                f"Another arbo command is using {self.root}. Try again when it has finished."
            ) from None
        try:
            # A download that a killed run left behind may hold patients' records.
            (self.cache / "download.zip").unlink(missing_ok=True)
            for leftover in (self.cache / "tmp").glob("tmp*"):
                if leftover.is_dir() and leftover.stat().st_mtime < time.time() - _TEMPORARY_SECONDS:
                    shutil.rmtree(leftover, ignore_errors=True)
            yield
        finally:
            lock.release()
