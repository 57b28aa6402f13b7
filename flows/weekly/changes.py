"""Checks whether the sources have anything new, without loading Prefect, MLflow or Great Expectations."""

import hashlib

from arbo.data.archive.entries import read_entries
from arbo.data.known import reference_week
from arbo.data.periods import period_of
from arbo.errors import ArboError, InputError
from arbo.sources.screening import keep_sound_rows
from flows.request import Job, paths
from flows.service.journal import LastRun
from flows.weekly.home_state import HomeState
from flows.weekly.ingest import Intake, assign_stations
from flows.weekly.loading import as_part, delivery_of
from flows.weekly.plan import RunPlan


def files_digest(job: Job) -> str | None:
    """Hash the day, the data settings and the files that the run would read. None if it asks a service."""
    data, watch = job.settings.data, job.settings.watch
    if watch.places or watch.companions or watch.open_meteo or job.settings.dhis2.cases:
        return None
    digest = hashlib.sha256(f"{job.day} {data.model_dump_json()}".encode())
    try:
        digest.update(str(read_entries(job.home.archive).undos).encode())
        for path in paths(job.home, [*data.cases, *data.weather, *filter(None, [data.places, data.enso])]):
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
    except (ArboError, OSError):
        return None  # reading the file will say what is wrong with it
    return digest.hexdigest()


def has_news(job: Job, plan: RunPlan, intake: Intake, last: LastRun) -> bool:
    """Whether a run would change the bulletin. A fault counts as news, so that the full run reports it."""
    if intake.failures or intake.stored is None or HomeState.of(job.home).has_unpublished_undo:
        return True
    read = [*intake.from_files, *intake.from_services]
    readings = [reading.copy() for reading in read]
    try:
        for reading in readings:
            keep_sound_rows(reading)
        assign_stations(readings, intake, job.settings.data)
        week = reference_week(job.day, intake.stored, job.settings)
    except InputError:
        return True
    if (last.week, last.weeks_late) != (week, period_of(intake.stored).weeks_late(week, job.day)):
        return True
    parts, files = list(map(as_part, read, readings)), len(intake.from_files)
    if any(part.source.period != last.period for part in parts):
        return True
    delivery, _ = delivery_of(job, plan, parts[:files], parts[files:])
    return bool(delivery.parts) and not delivery.new_versions(intake.stored).empty
