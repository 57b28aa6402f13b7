"""What a weekly run did."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from arbo.report import Report


@dataclass(frozen=True)
class RunResult:
    report: Report | None = None  # None if the run stopped early, as the sources had nothing new
    is_newest: bool = False  # false for a look back
    folder: Path | None = None  # where the week's bulletin was written
    data_week: date | None = None  # the newest week with a count; a silent run reports on a later one
    weeks_late: int = 0
    added: int = 0  # how many rows the archive gained
    letters: int = 0
    experiment_id: str | None = None  # in MLflow
    problems: tuple[str, ...] = ()  # things that failed, and are worth trying again
    warnings: tuple[str, ...] = ()  # things that a person should look at
