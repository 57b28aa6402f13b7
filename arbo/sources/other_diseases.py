"""Reads the diseases that a run publishes beside the one that --disease names.

If their new counts were passed over, the bulletin would soon say that their reports had stopped.
"""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from arbo.errors import InputError
from arbo.sources import coverage
from arbo.sources.files import read_files
from arbo.sources.reading import Options, Reading
from arbo.sources.screening import keep_sound_rows


def read_diseases(paths: Sequence[Path], options: Options, diseases: Collection[str]) -> list[Reading]:
    """Read the rows that name these diseases. The user did not ask for them, so they never stop the run."""
    options = replace(options, disease=None)
    found = {path: _sound_readings([path], options, diseases) for path in paths}
    usable = [path for path, readings in found.items() if readings]
    if len(usable) > 1:  # line lists of several years have to be added up
        return _sound_readings(usable, options, diseases)
    return found[usable[0]] if usable else []


def _sound_readings(paths: Sequence[Path], options: Options, diseases: Collection[str]) -> list[Reading]:
    """The files' rows of these diseases. There are none if a file names no disease, or fails the checks."""
    with suppress(InputError):
        readings = [
            _narrowed(reading, diseases) for reading in read_files(paths, options) if "cases" in reading.table
        ]
        readings = [reading for reading in readings if reading.table["cases"].notna().any()]
        for reading in readings:
            keep_sound_rows(reading.copy())
        return readings
    return []


def _narrowed(reading: Reading, diseases: Collection[str]) -> Reading:
    table = reading.table[reading.table["disease"].isin(list(diseases))]
    return replace(
        reading,
        name=f"{reading.name} (other diseases)",
        table=table,
        coverage=coverage.narrowed(reading.coverage, table, by_place=False),
    )
