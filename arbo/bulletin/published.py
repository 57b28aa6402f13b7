"""The `published` folder. A week appears on it whole or not at all."""

import io
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from arbo import __version__
from arbo.data.weeks import week_label
from arbo.evaluation.record import Entry, Record
from arbo.evaluation.replay import publishable
from arbo.models.baseline import Baseline
from arbo.models.catalogue import BASELINE, CHAMPION
from arbo.report import Report

MANIFEST, QUANTILES = "manifest.json", "quantiles.npz"
_KEPT_FOREVER = (MANIFEST, QUANTILES, "forecasts.csv", "alerts.csv", "indicators.csv", "dictionary.csv")


class Shelf:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def weeks(self) -> list[Path]:
        return sorted(path.parent for path in self.folder.glob(f"[0-9]*-W[0-9][0-9]/{MANIFEST}"))

    def manifest(self) -> dict[str, Any] | None:
        """That of the newest week."""
        weeks = self.weeks()
        return json.loads((weeks[-1] / MANIFEST).read_text()) if weeks else None

    @contextmanager
    def publishing(self, week: date) -> Iterator[Path]:
        """Yields a hidden folder to fill, which then takes the week's name in one step."""
        self.tidy()
        final = self.folder / week_label(week)
        draft, old = final.with_name(f".draft-{final.name}"), final.with_name(f".old-{final.name}")
        try:
            draft.mkdir(parents=True)
            yield draft
            os.sync()
            if final.exists():
                final.rename(old)
            draft.rename(final)
        finally:
            self.tidy()

    def tidy(self) -> None:
        """Finish or undo whatever a killed run left, and point `latest` at the newest week."""
        for old in self.folder.glob(".old-*"):
            if not (final := old.with_name(old.name.removeprefix(".old-"))).exists():
                old.rename(final)
        for leftover in [*self.folder.glob(".old-*"), *self.folder.glob(".draft-*")]:
            shutil.rmtree(leftover)
        latest, link = self.folder / "latest", self.folder / ".latest"
        if (weeks := self.weeks()) and not (
            latest.is_symlink() and latest.readlink().name == weeks[-1].name and latest.exists()
        ):
            link.unlink(missing_ok=True)
            link.symlink_to(weeks[-1].name, target_is_directory=True)  # relative, so the home can move
            if (
                latest.is_dir() and not latest.is_symlink()
            ):  # some ways of copying turn the link into a folder
                shutil.rmtree(latest)
            link.replace(latest)

    def record(self, disease: str, since: date, before: date) -> Record:
        """The forecasts that were published for those weeks."""
        entries = []
        for folder in self.weeks():
            if week_label(since) <= folder.name < week_label(before) and (folder / QUANTILES).exists():
                with np.load(folder / QUANTILES) as stored:
                    if disease in stored:
                        locations = stored[f"{disease}.locations"].astype(object)
                        entries.append(
                            Entry(
                                stored["week"].item(),
                                locations,
                                {CHAMPION: stored[disease], BASELINE: stored[f"{disease}.baseline"]},
                            )
                        )
        return Record(entries)

    def prune(self, keep: int) -> None:
        """Older weeks lose their pages and copies in other formats. Their figures stay."""
        for folder in self.weeks()[:-keep]:
            for path in folder.iterdir():
                if path.is_dir():
                    shutil.rmtree(path)
                elif path.name not in _KEPT_FOREVER:
                    path.unlink()


def write_files(folder: Path, contents: Mapping[str, str | bytes]) -> None:
    for name, content in contents.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)


def trace_files(edition: Report) -> dict[str, str | bytes]:
    """What ties the week to its models and data, and lets later weeks score it."""
    manifest = {
        "format": 1, "arbo": __version__, "week": edition.label, "reference_date": str(edition.saturday),
        "as_of": str(edition.day), "simulated": edition.simulated, "historical": edition.historical,
        "models": {disease: asdict(provenance) for disease, provenance in edition.provenance.items()},
    }  # fmt: skip
    arrays: dict[str, Any] = {"week": np.datetime64(edition.week)}
    for disease, report in edition.diseases.items():
        arrays |= {
            disease: report.quantiles.astype(np.float32),
            f"{disease}.locations": report.now.panel.locations.astype(str),
        }
        arrays[f"{disease}.baseline"] = publishable(Baseline(), report.now)[0].astype(np.float32)
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return {MANIFEST: json.dumps(manifest, indent=2), QUANTILES: buffer.getvalue()}
