"""Records what the last run did, for `arbo status`, and decides from that whether another run is due."""

import contextlib
from datetime import UTC, date, datetime, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

from croniter import CroniterBadDateError, croniter
from pydantic import AwareDatetime, BaseModel, ValidationError, field_validator

from arbo.data.periods import PERIODS, WEEKLY
from arbo.data.storage import write_bytes
from arbo.settings import Monitor, Schedule, Settings
from flows.home import Home

_PATIENCE = timedelta(days=4)  # sources have been seen to publish from Monday to Friday
_TIME_TO_START = timedelta(hours=1)  # before a scheduled run counts as overdue
_LONG_AGO = datetime(1970, 1, 1, tzinfo=UTC)


class LastRun(BaseModel):
    started: AwareDatetime
    state: Literal["running", "done", "incomplete", "failed"] = "running"
    problems: list[str] = []  # things that failed and are worth trying again
    warnings: list[str] = []  # things that a person should look at
    week: date | None = None  # the newest week with data, as published by this run or an earlier one
    period: str = WEEKLY.name
    weeks_late: int = 0
    new_week_at: AwareDatetime | None = None  # when that week was first published
    files_digest: str | None = None  # a hash of the files that it read; see `flows.weekly.changes`

    @field_validator("period")
    @classmethod
    def _known_period(cls, period: str) -> str:
        if period not in PERIODS:
            raise ValueError("not a period")
        return period


def now() -> datetime:
    return datetime.now(UTC)


def read(home: Home) -> LastRun | None:
    with contextlib.suppress(FileNotFoundError, ValidationError):
        return LastRun.model_validate_json(home.last_run.read_bytes())
    return None


def write(home: Home, run: LastRun) -> None:
    write_bytes(home.last_run, run.model_dump_json(indent=2).encode())


def last_tick(schedule: Schedule, moment: datetime) -> datetime:
    """Return the latest scheduled time that is not after `moment`."""
    zone = ZoneInfo(schedule.timezone)
    # Prefect reads the cron line in local wall-clock time, so this does too.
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
    """Whether to start a run now: a scheduled time has passed, or the last run failed or found no new week.

    However many scheduled times were missed, one run catches up with them all.
    """
    tick = last_tick(schedule, moment)
    if last is None or last.started < tick or last.state == "running":
        return True
    satisfied = last.state == "done" and (
        (last.weeks_late == 0 and last.new_week_at is not None) or (last.new_week_at or tick) > tick
    )
    return not satisfied and moment - last.started >= timedelta(hours=schedule.retry_hours / 2)


def missed_tick(last: LastRun | None, schedule: Schedule, moment: datetime) -> datetime | None:
    """Return the latest scheduled time that is over four days past, if no new week was published for it."""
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
    """Return the latest scheduled time that is over an hour past, if no run has started since."""
    tick = last_tick(schedule, moment - _TIME_TO_START)
    return tick if last is None or last.started < tick else None


def slow_since(home: Home, last: LastRun | None, monitor: Monitor) -> datetime | None:
    """Return when the command that holds the lock began, if that is longer ago than a run should take."""
    starts = [home.busy_since()]
    if last and last.state == "running" and home.is_busy():
        starts.append(last.started)
    since = min(filter(None, starts), default=None)
    is_slow = since and (now() - since).total_seconds() > 3600 * monitor.report_run_after_hours
    return since if is_slow else None


def silence(last: LastRun, settings: Settings) -> list[str]:
    """Return a warning for the operator if the data are over `late_weeks` late, or else an empty list."""
    if last.week is None or last.weeks_late <= settings.alerts.no_data.late_weeks:
        return []
    return [
        f"the source has gone silent: its data end with {PERIODS[last.period].label(last.week)}, and were "
        f"{last.weeks_late} weeks late at the last run"
    ]
