"""The weekly cycle replayed over past weeks, on data as they stood."""

from collections.abc import Iterator
from datetime import date

from arbo.data.weeks import WEEK, sunday_of
from arbo.errors import InputError
from arbo.evaluation.replay import Forecasts, Replay, look

REFIT_WEEKS = 26


def reference_weeks(first: date, last: date, every: int = 1) -> list[date]:
    if last < first:
        raise InputError(f"--to {last} is before --from {first}.")
    start = sunday_of(first)
    return [start + step * WEEK for step in range(0, (sunday_of(last) - start).days // 7 + 1, every)]


def replay_weeks(replay: Replay, weeks: list[date], refit: int = REFIT_WEEKS) -> Iterator[Forecasts]:
    """Week W sees what a run on the Sunday after W would see. Weeks with no data yet are skipped."""
    fitted: date | None = None
    for week in weeks:
        now = look(replay.history, replay.settings, week + WEEK, week)
        if now is None:
            continue
        if fitted is None:
            replay.rehearse(now, week + WEEK)
        if fitted is None or week - fitted >= refit * WEEK:
            replay.fit(now.panel, f"{week}: ")
            fitted = week
        replay.progress(f"{week}: forecasting")
        yield replay.forecast(now)
