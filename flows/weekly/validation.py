"""Passes everything that was read through the Great Expectations suites."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from arbo.errors import InputError
from arbo.settings import Data
from arbo.sources.merged import overlaps
from flows import console
from flows.weekly.ingest import Intake, assign_stations
from validations.gate import Outcome, admit


@dataclass(frozen=True)
class Validated:
    table: pd.DataFrame | None  # the rows that may be stored
    outcomes: tuple[Outcome, ...]
    failures: tuple[str, ...]  # of services: those that did not answer, and those whose answer was refused


def validate(intake: Intake, data: Data, day: date) -> Validated:
    """A broken file raises InputError. A service's broken answer is only left out."""
    sound, failures = [reading.copy() for reading in intake.from_files], list(intake.failures)
    outcomes = [admit(reading, day) for reading in sound]
    for reading in (answer.copy() for answer in intake.from_services):
        try:
            outcomes.append(admit(reading, day))
            sound.append(reading)
        except InputError as error:
            failures.append(f"an answer was refused: {error}")
    assign_stations(sound, intake, data)
    for remark in [*(remark for reading in sound for remark in reading.remarks()), *overlaps(sound)]:
        console.note(remark)
    table = pd.concat([reading.table for reading in sound], ignore_index=True) if sound else None
    return Validated(table, tuple(outcomes), tuple(failures))
