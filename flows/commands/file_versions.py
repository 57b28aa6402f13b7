"""Reads and validates files for the commands that store nothing, such as `arbo backtest`."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from arbo.errors import InputError
from flows.quiet import fast_imports

if TYPE_CHECKING:
    import pandas as pd

    from arbo.data.places import Gazetteer
    from arbo.settings import Settings


def file_versions(
    files: list[Path], settings: "Settings", gazetteer: "Gazetteer", day: date
) -> "pd.DataFrame":
    """Versions as the archive would hold them, after the same validation. Nothing is stored."""
    with fast_imports():
        from arbo.data.archive.delivery import Delivery
        from arbo.sources.files import read_files
        from arbo.sources.reading import Options
        from flows.weekly import ingest, validation

    intake = ingest.Intake(gazetteer, read_files(files, Options.of(settings.data, gazetteer)))
    parts = validation.validate(intake, settings.data, day).files
    if not any(part.table["cases"].notna().any() for part in parts):
        raise InputError("Cases are needed, and these files hold none.")
    return Delivery(parts, date.today()).new_versions(None)
