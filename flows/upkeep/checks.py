"""One check for each kind of file in a home. A check reads the whole file, and raises if it is damaged."""

import csv
import io
import json
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import pyarrow.parquet

from arbo.alerts.levels import RANK
from arbo.data.archive.entries import Entry
from flows.service.journal import LastRun
from flows.weekly.home_state import Publication
from registry.pins import Pin

_LOCK_SECONDS = 30


def any_json(path: Path) -> None:
    if not isinstance(json.loads(path.read_bytes()), dict | list):
        raise ValueError("it holds no record")


def archive_format(path: Path) -> None:
    if not isinstance(json.loads(path.read_bytes())["format"], int):
        raise ValueError("it names no format")


def archive_entry(path: Path) -> None:
    if Entry.model_validate_json(path.read_bytes()).number != int(path.parent.name):
        raise ValueError("its number is not that of its folder")


def journal(path: Path) -> None:
    LastRun.model_validate_json(path.read_bytes())


def pins(path: Path) -> None:
    for pin in json.loads(path.read_bytes()).values():
        Pin(**pin)


def manifest(path: Path) -> None:
    content = json.loads(path.read_bytes())
    Publication.of(content)
    if "simulated" not in content:
        raise ValueError("it is incomplete")


def parquet(path: Path) -> None:
    with pyarrow.parquet.ParquetFile(path, page_checksum_verification=True) as file:
        for batch in file.iter_batches():
            batch.validate(full=True)
        if b"pandas" in (facts := file.schema_arrow.metadata or {}):
            json.loads(facts[b"pandas"])


def arrays(path: Path) -> None:
    """Check an .npz file, which is a zip with a checksum for each array."""
    with zipfile.ZipFile(path) as bundle:
        if name := bundle.testzip():
            raise ValueError(f"{name} fails its checksum")


def table(path: Path) -> None:
    _rows(path)


def indicators(path: Path) -> None:
    header, *rows = _rows(path)
    if not rows or not {"location", "disease", "level"} <= set(header):
        raise ValueError("its places are missing")
    if any(row[header.index("level")] not in RANK for row in rows):
        raise ValueError("a level is unknown")


def _rows(path: Path) -> list[list[str]]:
    text = path.read_bytes().decode("utf-8-sig")
    rows = list(csv.reader(io.StringIO(text, newline=""), strict=True))
    if not text.endswith("\n") or "\0" in text or len({len(row) for row in rows}) != 1:
        raise ValueError("it is not a whole table")
    return rows


def not_empty(path: Path) -> None:
    """SQLite takes an empty file for a new database, so it would not notice one that is cut to nothing."""
    if not path.stat().st_size:
        raise ValueError("it is empty")


def database(path: Path) -> None:
    # It is opened for writing, so that SQLite can roll back what a killed command left half done.
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", _LOCK_SECONDS, uri=True)) as db:
        [finding] = db.execute("PRAGMA integrity_check(1)").fetchone()
    if finding != "ok":
        raise ValueError(finding)
