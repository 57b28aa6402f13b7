"""What the last run did, for `arbo status` and for deciding whether another is due."""

import contextlib
from datetime import UTC, date, datetime, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

from croniter import CroniterBadDateError, croniter
from pydantic import BaseModel, ValidationError

from arbo.data.periods import PERIODS, WEEKLY
from arbo.data.storage import write_bytes
from arbo.settings import Schedule, Settings
from flows.home import Home

_PATIENCE = timedelta(days=4)  # sources have been seen to publish from Monday to Friday
_TIME_TO_START = timedelta(hours=1)  # before a scheduled run counts as overdue
_LONG_AGO = datetime(1970, 1, 1, tzinfo=UTC)


class LastRun(BaseModel):
    started: datetime
    state: Literal["running", "done", "incomplete", "failed"] = "running"
    problems: list[str] = []  # things that failed and are worth trying again
    warnings: list[str] = []  # things that a person should look at
    week: date | None = None  # the newest week with data, as published by this run or an earlier one
    period: str = WEEKLY.name
    weeks_late: int = 0
    new_week_at: datetime | None = None  # when that week was first published
    files_digest: str | None = None  # of what it read; see `flows.weekly.changes`


def now() -> datetime:
    return datetime.now(UTC)


def read(home: Home) -> LastRun | None:
    with contextlib.suppress(FileNotFoundError, ValidationError):
        return LastRun.model_validate_json(home.last_run.read_bytes())
    return None


def write(home: Home, run: LastRun) -> None:
    write_bytes(home.last_run, run.model_dump_json(indent=2).encode())


def last_tick(schedule: Schedule, moment: datetime) -> datetime:
    """The latest scheduled time up to `moment`."""
    zone = ZoneInfo(schedule.timezone)
    # By the wall clock, as Prefect reckons it.
    clock = moment.astimezone(zone).replace(tzinfo=None, microsecond=0) + timedelta(seconds=1)
    times = croniter(schedule.cron, clock)
    try:
        tick: datetime = times.get_prev(datetime).replace(tzinfo=zone)
        while tick.timestamp() > moment.timestamp():  # a time that the clocks skipped comes later
            tick = times.get_prev(datetime).replace(tzinfo=zone)
    except CroniterBadDateError:  # the line names only years to come
        return _LONG_AGO
    return tick


def is_due(last: LastRun | None, schedule: Schedule, moment: datetime) -> bool:
    """However many times were missed, one run catches up, and the rest find nothing due."""
    tick = last_tick(schedule, moment)
    if last is None or last.started < tick or last.state == "running":
        return True
    satisfied = last.state == "done" and (
        (last.weeks_late == 0 and last.new_week_at is not None) or (last.new_week_at or tick) > tick
    )
    return not satisfied and moment - last.started >= timedelta(hours=schedule.retry_hours / 2)


def missed_tick(last: LastRun | None, schedule: Schedule, moment: datetime) -> datetime | None:
    """The latest scheduled time that has gone unanswered for too long, if any."""
    tick = last_tick(schedule, moment - _PATIENCE)
    if last is None or last.new_week_at is None:
        return None
    if (
        last.week
        and last.period != WEEKLY.name
        and not PERIODS[last.period].weeks_late(last.week, tick.date())
    ):
        return None  # most weeks bring no new month
    # A run by hand shortly before the scheduled time has already brought that week.
    return tick if last.new_week_at < tick - timedelta(days=2) else None


def overdue_tick(last: LastRun | None, schedule: Schedule, moment: datetime) -> datetime | None:
    """The latest scheduled time, if no run has started since and one should have."""
    tick = last_tick(schedule, moment - _TIME_TO_START)
    return tick if last is None or last.started < tick else None


def silence(last: LastRun, settings: Settings) -> list[str]:
    """A line for the operator if the source has been silent for too long, and otherwise none."""
    if last.week is None or last.weeks_late <= settings.alerts.no_data.late_weeks:
        return []
    return [
        f"the source has gone silent: its data end with {PERIODS[last.period].label(last.week)}, and were "
        f"{last.weeks_late} weeks late at the last run"
    ]
