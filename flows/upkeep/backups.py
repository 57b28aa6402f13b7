"""Writes a home into one verified file, keeps the earlier ones beside it, and unpacks one again."""

import gzip
import lzma
import shutil
import sqlite3
import tarfile
import tempfile
import zlib
from collections.abc import Collection
from contextlib import closing, suppress
from pathlib import Path

from arbo.data.storage import replacing
from arbo.errors import ArboError, InputError
from flows.home import Home
from flows.upkeep import damage

LEFT_OUT = "left-out-of-backup.txt"  # in the `damaged` folder of a partial backup
_UNREADABLE = (tarfile.TarError, EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError, FileNotFoundError)
_BLOCK_BYTES = 1 << 20


def save(home: Home, file: Path, keep: int) -> None:
    """Back the home up into `file`, and keep `keep` backups in all. The caller holds the lock.

    If a file is damaged, this saves what is sound, replaces no whole backup, and raises ArboError.
    """
    found = [one for one in damage.find(home, thorough=True) if not one.path.is_relative_to(home.cache)]
    # A backup without a sound archive cannot be run, so it never has the name of one that can.
    is_partial = found and (file.exists() or any(one.path.is_relative_to(home.archive) for one in found))
    target = _beside(file, "partial") if is_partial else file
    with replacing(target) as draft:
        _write(home, draft, [one.path for one in found])
        try:
            _read_through(draft)
        except _UNREADABLE as error:
            raise ArboError(
                f"The new backup cannot be read back ({error}), so {target} is as it was."
            ) from None
        if not is_partial:
            _make_room(file, keep)
    if found:
        kept = f" {file} is as it was." if is_partial and file.exists() else ""
        lines = "\n".join(f"{one}." for one in found)
        raise ArboError(f"The backup is incomplete. What is sound was saved in {target}.{kept}\n{lines}")


def restore(file: Path, home: Home) -> None:
    """Unpack a backup into an empty home. A file that is not whole leaves the home empty."""
    draft = home.root / ".restoring"
    try:
        _read_through(file)
        with tarfile.open(file) as bundle:
            bundle.extractall(draft, filter="data")
        for path in list(draft.iterdir()):
            path.rename(home.root / path.name)
    except _UNREADABLE as error:
        raise InputError(
            f"{file} is not a whole backup: {error}. An earlier one may be beside it, as "
            f"{_beside(file, 'older-1').name}."
        ) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _write(home: Home, draft: Path, damaged: Collection[Path]) -> None:
    """Write the bundle. Damaged files go under `damaged/`, where they stop no run and may yet be mended."""
    left_out = [path.relative_to(home.root).as_posix() for path in damaged]
    note = f"{home.damaged.name}/{LEFT_OUT}"

    def if_sound(member: tarfile.TarInfo) -> tarfile.TarInfo | None:
        return None if member.name in (*left_out, note) else member

    with tarfile.open(draft, "w:gz", compresslevel=3) as bundle, tempfile.TemporaryDirectory() as scratch:
        for path in sorted(home.root.iterdir()):
            if path == home.cache or path.name.startswith(".") or ".db-" in path.name or path in damaged:
                continue
            source = _snapshot(path, Path(scratch)) if path.suffix == ".db" else path
            # The archive may be a link to another disk, and the link alone would save nothing.
            bundle.add(source.resolve() if path == home.archive else source, path.name, filter=if_sound)
        for path, name in zip(damaged, left_out, strict=True):
            with suppress(OSError):  # it may be missing, or on a bad part of the disk
                copy = shutil.copyfile(path, Path(scratch, "copy"))
                bundle.add(copy, f"{home.damaged.name}/{name}")
        if left_out:
            Path(scratch, LEFT_OUT).write_text("\n".join(left_out) + "\n", "utf-8")
            bundle.add(Path(scratch, LEFT_OUT), note)


def _snapshot(database: Path, folder: Path) -> Path:
    """Have SQLite copy a database, since MLflow's server may have it open. Any other file stays as it is."""
    copy = folder / database.name
    try:
        with closing(sqlite3.connect(database)) as source, closing(sqlite3.connect(copy)) as target:
            source.backup(target)
    except sqlite3.Error as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_NOTADB:  # such as Windows's Thumbs.db
            return database
        raise ArboError(f"{database} could not be copied ({error}), so no backup was made.") from None
    return copy


def _read_through(file: Path) -> None:
    """Read a bundle to its very end, since the checksum of its compression comes last."""
    with tarfile.open(file) as bundle:
        bundle.getmembers()
        while bundle.fileobj.read(_BLOCK_BYTES):
            pass


def _make_room(file: Path, keep: int) -> None:
    """Give each earlier backup the next older name. The oldest of `keep` is overwritten."""
    names = [file, *(_beside(file, f"older-{age}") for age in range(1, keep))]
    if file.exists():
        for age in reversed(range(1, keep)):
            if names[age - 1].exists():
                names[age - 1].replace(names[age])


def _beside(file: Path, mark: str) -> Path:
    """Name a related file: arbo.tar.gz and "partial" give arbo.partial.tar.gz."""
    ending = ".tar.gz" if file.name.endswith(".tar.gz") else file.suffix
    return file.with_name(f"{file.name.removesuffix(ending)}.{mark}{ending}")
