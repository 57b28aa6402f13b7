import asyncio
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest
from prefect.server.schemas.schedules import CronSchedule

from arbo.settings import Schedule
from flows.service.journal import LastRun, is_due, last_tick, missed_tick

TICK = datetime(2025, 3, 11, 9, tzinfo=UTC)  # Tuesday, 06:00 in São Paulo


def after(hours):
    return TICK + timedelta(hours=hours)


def ran(hours, new_week=None, state="done", weeks_late=0):
    return LastRun(
        started=after(hours),
        state=state,
        weeks_late=weeks_late,
        new_week_at=after((hours if new_week is None else new_week) + 0.1),
    )


def test_the_cron_line_is_read_in_its_time_zone():
    assert last_tick(Schedule(), TICK) == last_tick(Schedule(), after(100)) == TICK


@pytest.mark.parametrize(
    ("last", "hours", "due"),
    [
        (None, 0, True),
        (ran(-168), 0, True),
        (ran(-168 * 5), 30, True),
        (ran(0), 48, False),
        (ran(0, weeks_late=1), 48, False),
        (ran(0, new_week=-168, weeks_late=1), 6, True),
        (ran(0, new_week=-168, weeks_late=1), 0.2, False),
        (ran(0, state="incomplete"), 6, True),
        (ran(0, state="running"), 0.2, True),
    ],
    ids=[
        "never run",
        "on time",
        "after downtime",
        "done",
        "done, lagging",
        "no new week",
        "backlog of firings",
        "fault",
        "killed",
    ],
)
def test_when_a_run_is_due(last, hours, due):
    assert is_due(last, Schedule(), after(hours)) == due


def test_a_week_counts_as_missed_after_four_days():
    waiting = ran(0, new_week=-168)
    assert [missed_tick(waiting, Schedule(), after(hours)) for hours in (48, 100)] == [None, TICK]
    assert missed_tick(ran(0), Schedule(), after(100)) is None


@pytest.mark.parametrize(
    "cron",
    [
        "0 6 * * 2", "0 6 * * tue,fri", "0 6 * * 7", "0 6 * * 5-1", "0 6 * * 2L", "0 6 * * L2", "0 6 * * 2#1",
        "0 6 * * 2#1,3", "0 6 L * *", "0 6 LW * *", "0 6 15W * *", "0 6 */2 * 2", "0 6 ? * 2", "0 6 30 2 *",
        "0 6 * * 2 30", "0 0 6 * * TUE", "0 6 * * 2 0 2099", "H 6 * * 2", "R 6 * * 2", "*/0 6 * * 2",
        "61 6 * * 2", "@weekly", "@reboot", "30 2 * * 0", "",
    ],
)  # fmt: skip
def test_settings_accept_the_cron_lines_that_prefect_runs_and_read_them_alike(cron):
    zone, start = "America/New_York", datetime(2025, 2, 20, tzinfo=UTC)  # its clocks change in March
    try:
        times = asyncio.run(CronSchedule(cron=cron, timezone=zone).get_dates(4, start))
    except ValueError:
        with pytest.raises(ValueError, match="not a cron line"):
            Schedule(cron=cron)
        return
    schedule, times = Schedule(cron=cron, timezone=zone), [time.timestamp() for time in times]
    for earlier, later in pairwise(times):
        ticks = [last_tick(schedule, datetime.fromtimestamp(time, UTC)) for time in (later - 1, later + 60)]
        assert [tick.timestamp() for tick in ticks] == [earlier, later]
