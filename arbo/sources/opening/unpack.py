"""Opens plain, gzip, zip and DBC files as streams, and refuses input that is implausibly large."""

import gzip
import io
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from arbo.errors import InputError

MOST_BYTES = 8 * 2**30
MOST_TABLE_BYTES = 2**29  # everything except a line list is held in memory
_MOST_GROWTH = 400  # real tables shrink at most about a hundredfold
_MOST_MEMBERS = 2000
OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"  # the first bytes of an .xls file
HEAD = 2**18  # bytes from which a format is recognised
_TABLES = (".csv", ".txt", ".tsv", ".dbf", ".xlsx", ".xls", ".ods", ".json", ".parquet")
_ALWAYS_ALLOWED_BYTES = 2**26  # any file may unpack to this size, however small it is
_UNWRITTEN_BYTES = 4096  # a text file's padding is never this long


class _Bounded(io.RawIOBase):
    def __init__(self, source: IO[bytes] | gzip.GzipFile, limit: int) -> None:
        self._source, self._limit, self._count = source, limit, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            data = self._source.read(len(buffer))
        except (OSError, EOFError, zlib.error, zipfile.BadZipFile) as error:
            raise InputError("the file is damaged or was cut short. Download it again.") from error
        self._count += len(data)
        if self._count > self._limit:
            raise InputError(_too_large(self._limit))
        buffer[: len(data)] = data
        return len(data)


def _too_large(limit: int) -> str:
    return (
        f"it is too large: it unpacks to over {limit // 2**20} MB, the limit for a file of its size and kind."
    )


def read_all(stream: io.BufferedReader) -> bytes:
    """Read a whole stream in pieces, since one read would reserve memory for the largest file allowed."""
    content = io.BytesIO()
    while content.write(stream.read(HEAD)):
        if content.tell() > MOST_TABLE_BYTES:
            raise InputError(_too_large(MOST_TABLE_BYTES))
    return content.getvalue()


def check_zip(archive: zipfile.ZipFile, limit: int) -> None:
    if len(archive.infolist()) > _MOST_MEMBERS:
        raise InputError(f"it holds over {_MOST_MEMBERS} files, which is the limit.")
    if sum(member.file_size for member in archive.infolist()) > limit:
        raise InputError(_too_large(limit))


def is_dbf(head: bytes) -> bool:
    """Whether these first bytes are a DBF's: a dBase version, and a valid type for the first field."""
    return len(head) > 65 and head[0] in (0x03, 0x30, 0x83) and head[43:44] in (b"C", b"N", b"D", b"F", b"L")


def _is_dbc(head: bytes) -> bool:
    """Whether these first bytes are a DBC's: a DBF header, a checksum, and the start of a PKWare stream."""
    start = int.from_bytes(head[8:10], "little") + 4
    return is_dbf(head) and head[start : start + 2] in (b"\x00\x04", b"\x00\x05", b"\x00\x06")


@contextmanager
def _expanded_dbc(path: Path) -> Iterator[IO[bytes]]:
    # Through a pipe, so that patients' records never lie in a temporary file.
    code = "import datasus_dbc, sys; datasus_dbc.decompress(sys.argv[1], '/dev/stdout')"
    command = [sys.executable, "-P", "-c", code, str(path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout
        try:
            yield process.stdout
        finally:
            process.kill()


def members(path: Path) -> Iterator[tuple[str, io.BufferedReader]]:
    """Yield each table in a file as its name (in a zip) and a stream, to be read before the next.

    Raises InputError after the last one if the file has changed meanwhile.
    """
    before = path.stat()
    yield from _members(path, before.st_size)
    after = path.stat()
    if (before.st_size, before.st_mtime_ns) != (after.st_size, after.st_mtime_ns):
        raise InputError("it changed while it was being read. Try again when it has been copied or saved.")


def _ends_unwritten(path: Path, head: bytes) -> bool:
    """Whether a text file ends in zero bytes. Windows gives a copy its full size first, and then fills it."""
    if is_dbf(head) or head.startswith(OLD_WORKBOOK):  # these may end in zeros when they are whole
        return False
    with path.open("rb") as file:
        file.seek(-_UNWRITTEN_BYTES, io.SEEK_END)
        return file.read() == bytes(_UNWRITTEN_BYTES)


def _members(path: Path, size: int) -> Iterator[tuple[str, io.BufferedReader]]:
    limit = min(MOST_BYTES, max(_ALWAYS_ALLOWED_BYTES, _MOST_GROWTH * size))
    if size > MOST_BYTES:
        raise InputError(_too_large(MOST_BYTES))

    def bounded(source: IO[bytes] | gzip.GzipFile) -> io.BufferedReader:
        return io.BufferedReader(_Bounded(source, limit), HEAD)

    with path.open("rb") as file:
        stream = bounded(file)
        head = stream.peek(HEAD)
        if head.startswith(b"\x1f\x8b"):
            yield "", bounded(gzip.GzipFile(fileobj=stream))
        elif _is_dbc(head):
            with _expanded_dbc(path) as expanded:
                yield "", bounded(expanded)
        elif not head.startswith(b"PK"):
            if size >= _UNWRITTEN_BYTES and _ends_unwritten(path, head):
                raise InputError("its end is blank, so it was cut short or is still being copied.")
            yield "", stream
        else:
            try:
                with zipfile.ZipFile(path) as archive:
                    check_zip(archive, limit)
                    names = archive.namelist()
                    if "[Content_Types].xml" in names or "mimetype" in names:
                        yield "", stream
                        return
                    tables = [
                        name for name in names if name.lower().endswith(_TABLES) and "__MACOSX" not in name
                    ]
                    if not tables:
                        raise InputError("the archive holds no CSV, DBF or workbook. Unpack it first.")
                    for name in sorted(tables):
                        with archive.open(name) as member:
                            yield name, bounded(member)
            except (zipfile.BadZipFile, RuntimeError, NotImplementedError) as error:
                raise InputError("the archive is damaged, cut short or locked with a password.") from error
