"""Starts a track record where there is none, by forecasting the past year from the data as they stood."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np

from arbo.data.history import History
from arbo.data.panel import Panel
from arbo.evaluation.contest import JUDGED, Candidates, gather_candidates, sample_places
from arbo.evaluation.fitting import fit_models, predict_models
from arbo.evaluation.record import Record
from arbo.models.catalogue import Lineup
from arbo.nowcast.correction import Nowcast, nowcast
from arbo.settings import Settings
from arbo.work import Progress, silent

_APART = 2  # periods
_TRAINING_PARTS = 3  # a short series keeps two thirds of its weeks for training
_LEAST_SHARE_OF_WEEKS = 0.75  # of a new hindcast's, for a record to be used in its place
_LEAST_SHARE_OF_PLACES = 0.5


def hindcast_weeks(panel: Panel) -> list[date]:
    span = min(JUDGED[panel.period], len(panel.weeks) // _TRAINING_PARTS)
    return [panel.period.shift(panel.reference, -back) for back in range(span - span % _APART, 1, -_APART)]


def reusable(record: Record, now: Nowcast, lineup: Lineup, settings: Settings) -> Record | None:
    """The part of an earlier run's record that fits this week's models and places; None if too little."""
    fewest_places = _LEAST_SHARE_OF_PLACES * len(sample_places(now, settings.watch.companions))
    kept = Record(
        tuple(
            replace(entry, quantiles={name: entry.quantiles[name] for name in lineup.names})
            for entry in record.entries
            if entry.week < now.panel.reference
            and set(lineup.names) <= set(entry.quantiles)
            and entry.members is not None
            and len(entry.members) == len(lineup.members)
            and np.sum(now.panel.rows_of(entry.locations) >= 0) >= fewest_places
        )
    )
    recent = kept.latest(JUDGED, now.panel).entries
    return kept if len(recent) >= _LEAST_SHARE_OF_WEEKS * len(hindcast_weeks(now.panel)) else None


def hindcast(
    history: History,
    present: Panel,
    day: date,
    lineup: Lineup,
    settings: Settings,
    progress: Progress = silent,
) -> Iterator[tuple[Nowcast, Candidates]]:
    """Train on data up to the JUDGED periods, and forecast every second one since, for its places."""
    record, weeks = Record(), hindcast_weeks(present)
    if not weeks or not len(present.locations):
        return
    # Trained for counts as uncertain as today's, like the models that these stand in for.
    training = replace(present.until(weeks[0]), uncertainty=present.uncertainty)
    fitted = fit_models(training, lineup, settings, progress)
    for week in weeks:
        progress(f"{present.disease}: testing on {week}")
        then = min(day, present.period.shift(week, 1))
        snapshot = history.as_of(then) if history.newest_week(then) == week else None
        if snapshot:
            past = nowcast(snapshot, settings.data.nowcast if snapshot.exports else "never")
        else:  # the archive does not reach back to that day
            past = Nowcast.of_settled(present.until(week))
        predictions = predict_models(fitted, past.panel, settings)
        candidates = gather_candidates(past, predictions, record, settings.watch.companions)
        record = candidates.record
        yield past, candidates
