"""The archive on disk: numbered Parquet files that are written once and never changed."""

import json
from pathlib import Path

import pandas as pd

from arbo.data.storage import replacing, write_bytes
from arbo.errors import ArboError, require_format

FORMAT = 1


class Archive:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._marker = folder / "format.json"
        if self._marker.exists():
            require_format("The archive", json.loads(self._marker.read_text())["format"], FORMAT)

    def _segments(self) -> list[Path]:
        return sorted(self.folder.glob("[0-9]*.parquet"))

    def versions(self) -> pd.DataFrame | None:
        """Every stored version in the order of loading, or None for an empty archive."""
        parts = [self._read(path) for path in self._segments()]
        return pd.concat(parts, ignore_index=True) if parts else None

    def append(self, added: pd.DataFrame) -> None:
        """Store versions that `new_versions` has found."""
        if len(added):
            if not self._marker.exists():
                write_bytes(self._marker, json.dumps({"format": FORMAT}).encode())
            number = max((int(path.stem) for path in self._segments()), default=0) + 1
            with replacing(self.folder / f"{number:06d}.parquet") as draft:
                added.to_parquet(draft, index=False, compression="zstd")

    @staticmethod
    def _read(path: Path) -> pd.DataFrame:
        try:
            rows = pd.read_parquet(path)
        except (OSError, ValueError) as error:
            raise ArboError(f"{path} is damaged ({error}). Restore it from a backup.") from error
        # Parquet has no unit of seconds, and joins need both sides in the same unit.
        return rows.astype(dict.fromkeys(rows.select_dtypes("datetime").columns, "datetime64[s]"))
