"""Manages the `published` folder, in which a week appears whole or not at all."""

import csv
import io
import json
import shutil
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from datetime import date
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from arbo import __version__
from arbo.data.periods import PERIODS, WEEKLY, Period
from arbo.data.storage import flush, flush_tree
from arbo.data.tables import read_csv
from arbo.engine.forecasts import forecast_with
from arbo.evaluation.record import Record, RecordedWeek
from arbo.models.baseline import Baseline
from arbo.models.catalogue import BASELINE, CHAMPION
from arbo.report import Report

_FORMAT = 1
MANIFEST, QUANTILES = "manifest.json", "quantiles.npz"
_KEPT_FOREVER = (MANIFEST, QUANTILES, "forecasts.csv", "alerts.csv", "indicators.csv", "dictionary.csv")


class PublishedWeeks:
    """The published bulletins: a folder for each, named like 2024-W10 or 2024-03, and a link `latest`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def weeks(self) -> list[Path]:
        """List the folders of the published weeks, oldest first."""
        return sorted(path.parent for path in self.folder.glob(f"[0-9]*-*[0-9][0-9]/{MANIFEST}"))

    def manifest(self) -> dict[str, Any] | None:
        """Read the newest week's manifest. None if nothing is published."""
        weeks = self.weeks()
        return json.loads((weeks[-1] / MANIFEST).read_text()) if weeks else None

    def manifests(self) -> list[dict[str, Any]]:
        """Read every week's manifest, oldest first."""
        return [json.loads((week / MANIFEST).read_text()) for week in self.weeks()]

    def levels(self) -> dict[str, Counter[str]]:
        """Count the newest week's places at each level, for each disease."""
        counts: dict[str, Counter[str]] = {}
        weeks = self.weeks()
        if weeks and (path := weeks[-1] / "indicators.csv").exists():
            with path.open(encoding="utf-8-sig", newline="") as file:
                for row in csv.DictReader(file):
                    counts.setdefault(row["disease"], Counter())[row["level"]] += 1
        return counts

    def indicators_before(self, label: str) -> pd.DataFrame | None:
        """Read the indicators of the latest week that was published before the one with this label."""
        paths = [folder / "indicators.csv" for folder in self.weeks() if folder.name < label]
        return read_csv(paths[-1]) if paths and paths[-1].exists() else None

    def withdraw(self, weeks: Iterable[date], destination: Path) -> None:
        """Move weeks to `destination`. If the name is taken there, a number is added, as in 2024-W10.2."""
        labels = {start_of(manifest): manifest["week"] for manifest in self.manifests()}
        for label in (labels[week] for week in weeks if week in labels):
            destination.mkdir(exist_ok=True)
            names = chain([label], (f"{label}.{number}" for number in count(2)))
            free = next(name for name in names if not (destination / name).exists())
            shutil.move(self.folder / label, destination / free)
        self.tidy()

    @contextmanager
    def publishing(self, label: str) -> Iterator[Path]:
        """Yield a hidden folder to fill, which is then renamed to the week's label in one step."""
        self.tidy()
        final = self.folder / label
        draft, old = final.with_name(f".draft-{final.name}"), final.with_name(f".old-{final.name}")
        try:
            draft.mkdir(parents=True)
            yield draft
            flush_tree(draft)
            if final.exists():
                final.rename(old)
            draft.rename(final)
            flush(self.folder)  # the new name is on disk before the old week is deleted
        finally:
            self.tidy()

    def tidy(self) -> None:
        """Finish or undo whatever a killed run left, and point `latest` at the newest week."""
        for old in self.folder.glob(".old-*"):
            if not (final := old.with_name(old.name.removeprefix(".old-"))).exists():
                old.rename(final)
        for leftover in [*self.folder.glob(".old-*"), *self.folder.glob(".draft-*")]:
            shutil.rmtree(leftover, ignore_errors=True)  # a reader may hold one of its files open
        latest, link = self.folder / "latest", self.folder / ".latest"
        if (weeks := self.weeks()) and not (
            latest.is_symlink() and latest.readlink().name == weeks[-1].name and latest.exists()
        ):
            link.unlink(missing_ok=True)
            link.symlink_to(weeks[-1].name, target_is_directory=True)  # relative, so the home can move
            # Some ways of copying a home turn the link into a folder.
            if latest.is_dir() and not latest.is_symlink():
                shutil.rmtree(latest)
            link.replace(latest)

    def record(self, disease: str, since: date, before: date) -> Record:
        """Read the champion's and the baseline's published forecasts, from week `since` up to `before`."""
        entries = []
        for folder in self.weeks():
            if (folder / QUANTILES).exists():
                with np.load(folder / QUANTILES) as stored:
                    if disease in stored and since <= stored["week"].item() < before:
                        locations = stored[f"{disease}.locations"].astype(object)
                        entries.append(
                            RecordedWeek(
                                stored["week"].item(),
                                locations,
                                {CHAMPION: stored[disease], BASELINE: stored[f"{disease}.baseline"]},
                            )
                        )
        return Record(tuple(entries))

    def prune(self, keep: int) -> None:
        """Delete the pages and extra formats of all but the newest `keep` weeks. Their tables stay."""
        for folder in self.weeks()[:-keep]:
            for path in folder.iterdir():
                if path.is_dir():
                    shutil.rmtree(path)
                elif path.name not in _KEPT_FOREVER:
                    path.unlink()


def period_in(manifest: Mapping[str, Any]) -> Period:
    return PERIODS[manifest.get("period", WEEKLY.name)]  # older manifests name no period


def start_of(manifest: Mapping[str, Any]) -> date:
    """Return the first day of the week or month that a manifest describes."""
    return period_in(manifest).start_of(date.fromisoformat(manifest["reference_date"]))


def write_files(folder: Path, contents: Mapping[str, str | bytes]) -> None:
    for name, content in contents.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)


def manifest_file(report: Report, archive_state: Mapping[str, int | None]) -> dict[str, str]:
    """Make the manifest, which names the week's models and data."""
    manifest = {
        "format": _FORMAT, "arbo": __version__, "week": report.label, "reference_date": str(report.last_day),
        "as_of": str(report.day), "simulated": report.simulated, "historical": report.historical,
        "models": {disease: asdict(provenance) for disease, provenance in report.provenance.items()},
        "period": report.period.name, **archive_state,
    }  # fmt: skip
    return {MANIFEST: json.dumps(manifest, indent=2)}


def quantiles_file(report: Report) -> dict[str, bytes]:
    """Store the champion's and the baseline's forecasts, which later runs score."""
    arrays: dict[str, Any] = {"week": np.datetime64(report.week)}
    for disease, part in report.diseases.items():
        arrays |= {
            disease: part.quantiles.astype(np.float32),
            f"{disease}.locations": part.now.panel.locations.astype(str),
        }
        arrays[f"{disease}.baseline"] = forecast_with(Baseline(), part.now).quantiles.astype(np.float32)
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return {QUANTILES: buffer.getvalue()}
