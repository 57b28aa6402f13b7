"""Passes everything that was read through the Great Expectations suites."""

from dataclasses import dataclass
from datetime import date

from arbo.data.archive.delivery import Part
from arbo.errors import InputError
from arbo.settings import Data
from arbo.sources.merged import overlaps
from flows import console
from flows.weekly.ingest import Intake, assign_stations
from flows.weekly.loading import as_part
from validations.gate import Outcome, admit


@dataclass(frozen=True)
class Validated:
    files: tuple[Part, ...]  # the rows that may be stored
    answers: tuple[Part, ...]  # those of the services' answers
    outcomes: tuple[Outcome, ...]
    failures: tuple[str, ...]  # of services: those that did not answer, and those whose answer was refused


def validate(intake: Intake, data: Data, day: date) -> Validated:
    """Validate every reading. A broken file raises InputError; a service's broken answer is only left out."""
    sound, failures = [reading.copy() for reading in intake.from_files], list(intake.failures)
    outcomes = [admit(reading, day) for reading in sound]
    read = list(intake.from_files)
    for answer in intake.from_services:
        reading = answer.copy()
        try:
            outcomes.append(admit(reading, day))
            sound.append(reading)
            read.append(answer)
        except InputError as error:
            failures.append(f"an answer was refused: {error}")
    assign_stations(sound, intake, data)
    for remark in [*(remark for reading in sound for remark in reading.remarks()), *overlaps(sound)]:
        console.note(remark)
    parts, files = tuple(map(as_part, read, sound)), len(intake.from_files)
    return Validated(parts[:files], parts[files:], tuple(outcomes), tuple(failures))
