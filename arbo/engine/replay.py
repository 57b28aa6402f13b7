"""Takes the step for past weeks, each on the day when the service would have run, with the data of that day.

A backtest replays the weeks that a user asks for. A hindcast replays the past year, to start a track record.
"""

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import numpy as np

from arbo.data.history import History
from arbo.data.panel import Panel
from arbo.engine.fitting import FittedModels, Predictions, fit, predict
from arbo.engine.setup import Setup
from arbo.engine.step import Conclusion, Pins, RunState, step
from arbo.evaluation.record import Record
from arbo.evaluation.sample import sample_places
from arbo.nowcast.correction import Nowcast, nowcast
from arbo.settings import Settings

_HINDCAST_EVERY = 2  # periods
_TRAINING_PARTS = 3  # a short series keeps two thirds of its weeks for training
# An earlier run's record replaces a hindcast if it has these shares of the hindcast's weeks and places.
_LEAST_SHARE_OF_WEEKS, _LEAST_SHARE_OF_PLACES = 0.75, 0.5
_WEEKS_IN_JOB = 2  # each job carries the history to its process, so it is given more than one week


@dataclass(frozen=True)
class RunDay:
    """A reference week, and the day on which the service would have published it."""

    week: date
    day: date


def run_days(history: History, weeks: Iterable[date], settings: Settings) -> list[RunDay]:
    """Pair each week with the day on which to replay its run, which is the day on which its counts arrived.

    Settled counts have no such day, nor has a week whose export was skipped or came too late to be
    published. Those weeks are run on the day after they end.
    """
    period, arrivals = history.period, history.arrivals(without=settings.watch.companions)
    in_time = {
        week: day
        for week, day in arrivals.items()
        if period.weeks_late(week, day) <= settings.alerts.no_data.late_weeks
    }
    return [RunDay(week, in_time.get(week, period.shift(week, 1))) for week in weeks]


def correct(history: History, settings: Settings, run: RunDay) -> Nowcast | None:
    """The counts as known on the run day, corrected for late reports. None if none were known."""
    snapshot = history.as_of(run.day, run.week)
    return nowcast(snapshot, settings.data.nowcast) if snapshot else None


def replay(
    history: History, runs: Sequence[RunDay], refit: int, pins: Pins, setup: Setup
) -> Iterator[tuple[RunDay, Conclusion]]:
    """The conclusions of a service that starts on the first run day, and refits every `refit` periods.

    The history must hold some count on each of these days.
    """
    spans: list[list[RunDay]] = []  # the runs of each span share the models that were fitted for its first
    for run in runs:
        if not spans or history.period.between(spans[-1][0].week, run.week) >= refit:
            spans.append([])
        spans[-1].append(run)
    alone = setup.in_one_process()
    # A user's model cannot be sent between processes, and would be fitted again for every job.
    executor = map if setup.lineup.own else setup.executor
    start = hindcast_job(history, _corrected(history, setup, runs[0]), runs[0].day, pins, alone)
    records = executor(operator.call, [start])
    fits = executor(partial(_fit_on, history, alone), [span[0] for span in spans])
    jobs = (
        partial(_predict_on, history, alone, models, span[at : at + _WEEKS_IN_JOB])
        for span, models in zip(spans, fits, strict=True)
        for at in range(0, len(span), _WEEKS_IN_JOB)
    )
    predictions = (one for job in executor(operator.call, jobs) for one in job)
    steps = _steps(runs, predictions, RunState(next(records), pins=pins), setup)
    yield from zip(runs, steps, strict=True)


def _steps(
    runs: Sequence[RunDay], predictions: Iterable[Predictions], state: RunState, setup: Setup
) -> Iterator[Conclusion]:
    for run, predicted in zip(runs, predictions, strict=True):
        panel = predicted.now.panel
        setup.progress(f"{panel.disease}: forecasting from {run.week}")
        conclusion, state = step(predicted, state, setup, panel.period.weeks_late(run.week, run.day))
        yield conclusion


def _corrected(history: History, setup: Setup, run: RunDay) -> Nowcast:
    now = correct(history, setup.settings, run)
    assert now
    return now


def _fit_on(history: History, setup: Setup, run: RunDay) -> FittedModels:
    return fit(_corrected(history, setup, run).panel, setup)


def _predict_on(
    history: History, setup: Setup, models: FittedModels, runs: list[RunDay]
) -> list[Predictions]:
    return [predict(_corrected(history, setup, run), models, setup) for run in runs]


def hindcast_job(history: History, now: Nowcast, day: date, pins: Pins, setup: Setup) -> Callable[[], Record]:
    """Return a job that makes the hindcast for a run on `day`, for only the places in the track record."""
    present = now.panel.select(sample_places(now, setup.settings.watch.companions))
    # A pinned version has seen the hindcast's weeks, so its model is refitted in its place.
    state = RunState(pins=Pins(pins.model))
    return partial(_hindcast, history.only(present.locations), present, day, state, setup)


def _hindcast(history: History, present: Panel, day: date, state: RunState, setup: Setup) -> Record:
    """Fit the models on data that end a year ago, and replay every second week since then."""
    record, weeks = Record(), _hindcast_weeks(present)
    if not weeks or not len(present.locations):
        return record
    # The models are trained for counts as uncertain as today's, like the models that they stand in for.
    models = fit(replace(present.until(weeks[0]), uncertainty=present.uncertainty), setup)
    runs = [RunDay(run.week, min(run.day, day)) for run in run_days(history, weeks, setup.settings)]
    predictions = (predict(_as_it_stood(history, present, run, setup), models, setup) for run in runs)
    for conclusion in _steps(runs, predictions, state, setup):
        record = conclusion.record
    return record


def _as_it_stood(history: History, present: Panel, run: RunDay, setup: Setup) -> Nowcast:
    newest, settings = history.newest_week(run.day), setup.settings
    is_kept = newest and present.period.weeks_late(newest, run.day) <= settings.alerts.no_data.late_weeks
    snapshot = history.as_of(run.day, run.week) if is_kept else None
    if snapshot is None:  # the archive does not reach back to that day, so today's counts must do
        return Nowcast.of_settled(present.until(run.week))
    # Counts without earlier vintages were first read long after they had settled.
    return nowcast(snapshot, settings.data.nowcast if snapshot.vintages else "never")


def _hindcast_weeks(panel: Panel) -> list[date]:
    span = min(panel.period.judged, len(panel.weeks) // _TRAINING_PARTS)
    backs = range(span - span % _HINDCAST_EVERY, 1, -_HINDCAST_EVERY)
    return [panel.period.shift(panel.reference, -back) for back in backs]


def reusable(record: Record, now: Nowcast, setup: Setup) -> Record | None:
    """Keep the weeks of an earlier run's track record that match this week's models and places.

    Returns None if too few do, so that a hindcast must start the record anew.
    """
    panel, lineup = now.panel, setup.lineup
    fewest_places = _LEAST_SHARE_OF_PLACES * len(sample_places(now, setup.settings.watch.companions))
    kept = Record(
        tuple(
            replace(entry, quantiles={name: entry.quantiles[name] for name in lineup.names})
            for entry in record.entries
            if entry.week < panel.reference
            and set(lineup.names) <= set(entry.quantiles)
            and entry.members is not None
            and len(entry.members) == len(lineup.members)
            and np.sum(panel.rows_of(entry.locations) >= 0) >= fewest_places
        )
    )
    recent = kept.latest(panel.period.judged, panel).entries
    return kept if len(recent) >= _LEAST_SHARE_OF_WEEKS * len(_hindcast_weeks(panel)) else None
