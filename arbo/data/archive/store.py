"""The archive on disk: a folder for each entry, whose files are written once and never changed.

A load keeps what was delivered, so that it can be played again when an earlier load is withdrawn:

    rows.parquet        the rows that no earlier load had delivered, withdrawn ones included
    delivered.parquet   every row of the delivery, as its position among all loads' `rows.parquet`
    versions*.parquet   the versions that it adds; one file for each set of earlier loads withdrawn
    entry.json          written last: without it the folder counts for nothing
"""

import hashlib
import shutil
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow

from arbo.data.archive import rewrites
from arbo.data.archive.delivery import Delivery, Part
from arbo.data.archive.entries import (
    Entries,
    Entry,
    MissingEntryError,
    damaged,
    entry_folder,
    format_1_file,
    read_entries,
    stored_format,
    write_entry,
)
from arbo.data.archive.versions import appended, as_versions
from arbo.data.periods import PERIODS
from arbo.data.storage import replacing
from arbo.errors import ArboError, InputError

_ROWS, _DELIVERED = "rows.parquet", "delivered.parquet"
_NAME_CHARACTERS = 12
# Most positions follow one another, so a delivery that repeats the last one takes almost no room.
_AS_STEPS = {"use_dictionary": ["part", "as_of"], "column_encoding": {"position": "DELTA_BINARY_PACKED"}}


class Archive:
    """The archive in one folder. Opening it raises InputError if a later release wrote it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        stored_format(folder)

    def entries(self) -> Entries:
        return read_entries(self.folder)

    def versions(self) -> pd.DataFrame | None:
        """The versions of every load in force, in the order of loading. None if there are none."""
        return self._versions(keep_replayed=False)

    def missing_files(self) -> list[Path]:
        """The files that the archive lacks and cannot make again."""
        try:
            row_files = self._row_files(self.entries())
        except MissingEntryError as gap:
            return [gap.path]
        return [
            path for rows in row_files for path in (rows, rows.with_name(_DELIVERED)) if not path.exists()
        ]

    def add(self, delivery: Delivery, stored: pd.DataFrame | None) -> tuple[pd.DataFrame, Entry | None]:
        """Store a delivery as one load. `stored` is what `versions` gave. Returns the new versions.

        A delivery that only repeats the latest load is not stored, and the entry returned is None.
        """
        entries, now = self.entries(), datetime.now(UTC).astimezone().replace(microsecond=0)
        added = delivery.new_versions(stored, now.date())
        sources = tuple(part.source for part in delivery.parts)
        latest = entries.loads[-1] if entries.loads else None
        if added.empty and latest and latest in entries.in_force and _same_content(latest, delivery):
            return added, None
        earlier = [load.rewrite for load in entries.in_force if load.added]
        entry = Entry(
            number=entries.next_number,
            stored=now,
            day=delivery.day,
            previous_run=delivery.previous_run,
            sources=sources,
            added=len(added),
            rewrite=rewrites.measure(stored, added, delivery.day, earlier),
        )
        folder = self._empty_folder(entry)
        self._write_delivery(entries, delivery, folder)
        _write(added, self._versions_file(entries, entry))
        write_entry(self.folder, entry)
        return added, entry

    def undo(self, number: int) -> Entry:
        """Withdraw a load, or take back an undo. Nothing is deleted."""
        entries = self.entries()
        if by := entries.undone_by.get(entries.find(str(number)).number):
            raise InputError(f"Entry {number} is undone already. `arbo loads undo {by}` would bring it back.")
        now = datetime.now(UTC).astimezone().replace(microsecond=0)
        entry = Entry(number=entries.next_number, stored=now, undoes=number)
        self._empty_folder(entry)
        write_entry(self.folder, entry)
        entries = self.entries()
        if not all(self._versions_file(entries, load).exists() for load in entries.in_force):
            self._versions(keep_replayed=True)
        return entry

    def _empty_folder(self, entry: Entry) -> Path:
        folder = entry_folder(self.folder, entry.number)
        if folder.exists():  # left by a command that was killed
            shutil.rmtree(folder)
        return folder

    def _versions(self, keep_replayed: bool) -> pd.DataFrame | None:
        entries, rows = self.entries(), None
        parts: list[pd.DataFrame] = []
        for load in entries.in_force:
            path = self._versions_file(entries, load)
            if path.exists():
                parts.append(as_versions(_read(path)))
                continue
            if rows is None:
                rows = pd.concat(map(_read, self._row_files(entries)), ignore_index=True)
            stored = appended(*parts)
            added = self._delivery(load, rows).new_versions(stored, load.stored.date())
            parts = [added] if stored is None else [stored, added]
            if keep_replayed:
                _write(added, path)
        return appended(*parts)

    def _versions_file(self, entries: Entries, load: Entry) -> Path:
        """Return the path of a load's versions file, whose name depends on the earlier loads withdrawn."""
        if load.is_format_1:
            return format_1_file(self.folder, load.number)
        without = [other.number for other in entries.withdrawn if other.number < load.number]
        suffix = f"-{hashlib.sha256(str(without).encode()).hexdigest()[:_NAME_CHARACTERS]}" if without else ""
        return entry_folder(self.folder, load.number) / f"versions{suffix}.parquet"

    def _row_files(self, entries: Entries) -> list[Path]:
        return [
            entry_folder(self.folder, load.number) / _ROWS for load in entries.loads if not load.is_format_1
        ]

    def _write_delivery(self, entries: Entries, delivery: Delivery, folder: Path) -> None:
        earlier = [_hashes(_read(path)) for path in self._row_files(entries)]
        table = pd.concat([part.table for part in delivery.parts], ignore_index=True)
        rows = table.drop(columns="as_of")  # some sources re-date every row each week
        hashes, held = _hashes(rows), sum(map(len, earlier))
        # Each stored row is distinct, so numbering by first appearance gives its position.
        positions = pd.factorize(np.concatenate([*earlier, hashes]))[0]
        if not np.array_equal(positions[:held], np.arange(held)):
            raise ArboError(f"The delivered rows in {self.folder} are damaged. Restore it from a backup.")
        positions = positions[held:]
        _write(rows[(positions >= held) & ~pd.Series(positions).duplicated()], folder / _ROWS)
        part = np.repeat(np.arange(len(delivery.parts)), [len(one.table) for one in delivery.parts])
        delivered = pd.DataFrame({"part": part, "position": positions, "as_of": table["as_of"]})
        _write(delivered, folder / _DELIVERED, **_AS_STEPS)

    def _delivery(self, load: Entry, rows: pd.DataFrame) -> Delivery:
        delivered, parts = _read(entry_folder(self.folder, load.number) / _DELIVERED), []
        for index, source in enumerate(load.sources):
            own = delivered[delivered["part"] == index].reset_index(drop=True)
            table = rows.take(own["position"]).reset_index(drop=True)
            # A load of the other period may have been withdrawn, and left its column among the rows.
            others = [one.column for one in PERIODS.values() if one.name != source.period]
            table = table.drop(columns=others, errors="ignore")
            parts.append(Part(source, table.assign(as_of=own["as_of"])))
        return Delivery(parts, load.day or date.min, load.previous_run)


def _same_content(load: Entry, delivery: Delivery) -> bool:
    return [source.digests for source in load.sources] == [part.source.digests for part in delivery.parts]


def _hashes(rows: pd.DataFrame) -> np.ndarray:
    # NaNs can differ in their bits until they have been through a file, so one value stands in for them.
    numbers = dict.fromkeys(rows.select_dtypes("float").columns, np.inf)
    return np.asarray(pd.util.hash_pandas_object(rows.fillna(numbers), index=False))


def _write(table: pd.DataFrame, path: Path, **options: Any) -> None:
    with replacing(path) as draft:
        table.to_parquet(draft, index=False, compression="zstd", write_page_checksum=True, **options)


def _read(path: Path) -> pd.DataFrame:
    try:
        rows = pd.read_parquet(path, page_checksum_verification=True)
    except (PermissionError, MemoryError):
        raise
    except (OSError, ValueError, KeyError, TypeError, pyarrow.ArrowException) as error:
        raise damaged(path) from error
    # Parquet has no unit of seconds, and joins need both sides in the same unit.
    return rows.astype(dict.fromkeys(rows.select_dtypes("datetime").columns, "datetime64[s]"))
