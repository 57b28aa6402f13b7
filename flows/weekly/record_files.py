"""The models' track record on disk, so that a run need not forecast the past year again.

`record/<disease>/<week>.npz` holds the entries that the run of that week added. The folder can be deleted:
the next run then starts the record anew, from the archive.
"""

import zipfile
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from arbo.data.panel import RECENT, Panel
from arbo.data.periods import Period
from arbo.data.storage import replacing
from arbo.evaluation.record import Record, RecordedWeek
from arbo.numerics.arrays import Array

# Raise this when a release changes what the models would have forecast. Other files are passed over.
FORMAT = 2
# Forecasts from counts that have since been rewritten by more than this factor say nothing of the models.
_LARGEST_REWRITE = 1.25
_FEW_CASES = 50  # added to both totals, so that a handful of cases is no rewrite


def load(folder: Path, panel: Panel) -> Record:
    """Read the entries of the runs before the panel's week, back to the latest hindcast."""
    entries: list[RecordedWeek] = []
    for path in reversed(_files(folder, panel, before=panel.reference)):
        try:
            with np.load(path) as arrays:
                if arrays["format"] != FORMAT:
                    break
                added = [_entry(arrays, index) for index in range(arrays["entries"])]
                before, after = arrays["settled_cases"], _settled_cases(panel, added[-1])
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            continue  # as if that week had not been run
        if abs(np.log((after + _FEW_CASES) / (before + _FEW_CASES))) <= np.log(_LARGEST_REWRITE):
            entries = added + entries
        if len(added) > 1:  # a hindcast, which replaced all that came before it
            break
    return Record(tuple(entries))


def save(folder: Path, panel: Panel, entries: tuple[RecordedWeek, ...]) -> None:
    """Store what this week's run added, and delete what is too old to be used again."""
    arrays: dict[str, Any] = {
        "format": FORMAT,
        "entries": len(entries),
        "settled_cases": _settled_cases(panel, entries[-1]),
    }
    for index, entry in enumerate(entries):
        arrays |= {
            f"{index}.week": np.datetime64(entry.week),
            f"{index}.locations": entry.locations.astype(str),
            f"{index}.models": list(entry.quantiles),
            f"{index}.quantiles": np.stack(list(entry.quantiles.values())),
            f"{index}.members": entry.members,
            f"{index}.provisional": entry.provisional,
            f"{index}.warning_names": np.array(list(entry.warnings), str),
            f"{index}.warnings": np.array(list(entry.warnings.values()), np.float32),
        }
    path = folder / panel.disease / f"{panel.period.label(panel.reference)}.npz"
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)
    for old in _files(folder, panel, before=panel.period.shift(panel.reference, -panel.period.remembered)):
        old.unlink()


def forget(folder: Path, since: date, period: Period) -> None:
    """Delete what the runs of week `since` and later added, for every disease."""
    for path in folder.glob("*/[0-9]*.npz"):
        if path.stem >= period.label(since):
            path.unlink()


def _files(folder: Path, panel: Panel, before: date) -> list[Path]:
    """List the track record's files from before `before`, for the panel's disease and kind of period."""
    label = panel.period.label(before)
    return sorted(
        path for path in (folder / panel.disease).glob(f"{'?' * len(label)}.npz") if path.stem < label
    )


def _entry(arrays: Any, index: int) -> RecordedWeek:
    return RecordedWeek(
        week=arrays[f"{index}.week"].item(),
        locations=arrays[f"{index}.locations"].astype(object),
        quantiles=dict(zip(arrays[f"{index}.models"].tolist(), arrays[f"{index}.quantiles"], strict=True)),
        members=arrays[f"{index}.members"],
        provisional=bool(arrays[f"{index}.provisional"]),
        warnings=dict(
            zip(arrays[f"{index}.warning_names"].tolist(), arrays[f"{index}.warnings"], strict=True)
        ),
    )


def _settled_cases(panel: Panel, entry: RecordedWeek) -> Array:
    """Add up the cases of a recorded week's places, over the last year that had settled by that week."""
    year = -panel.period.count(RECENT) - np.arange(panel.period.per_year)
    [(_, cases)] = Record((entry,)).outcomes(panel, panel.cases, year)
    return np.asarray(np.nansum(cases))
