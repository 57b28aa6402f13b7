"""The seasons ahead, from what is known on one day: the weekly run's steps, without its alerts and pages."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from arbo import week as steps
from arbo.data.known import Known
from arbo.data.periods import WEEKLY
from arbo.data.tables import forecast_table
from arbo.data.weeks import WEEK, saturday_of, week_start, year_of
from arbo.errors import InputError
from arbo.evaluation.contest import Contest
from arbo.evaluation.seasons import replay_plans
from arbo.indicators import describe
from arbo.indicators.situation import Situation
from arbo.indicators.table import season_columns
from arbo.models.catalogue import Lineup
from arbo.numerics.quantiles import NOWCAST_WEEKS
from arbo.season import model
from arbo.season.climatology import climatology
from arbo.season.weekly import LAST_WEEK_NUMBER, SeasonAhead, weekly_quantiles
from arbo.settings import Settings
from arbo.work import Progress, Spread, silent

_PLACES_NAMED, _PLACES_IN_TABLE = 5, 200


def seasons_ahead(
    known: Known, settings: Settings, lineup: Lineup, spread: Spread = map, progress: Progress = silent
) -> list[SeasonAhead]:
    """The first eight weeks are the forecast that a first weekly run would publish."""
    if known.period != WEEKLY:
        raise InputError(
            "A season forecast needs weekly counts. By month, `arbo run` forecasts six months ahead."
        )
    nowcasts = steps.correct_all(known, settings)
    pasts = dict.fromkeys(nowcasts, steps.Past())
    contests = steps.compete(
        known, nowcasts, pasts, settings, replace(lineup, has_classifier=False), spread, progress
    )
    found = [_of_disease(known, contest, lineup, settings) for contest in contests.values()]
    if all(np.isnan(one.quantiles).all() for one in found):
        raise InputError(
            f"A season forecast needs two years of counts, from all times of year. "
            f"No place had them on {known.day}."
        )
    return found


def forecast_tables(results: list[SeasonAhead]) -> Iterator[pd.DataFrame]:
    """Some places at a time, since a country's towns fill ten million rows."""
    for ahead in results:
        locations = ahead.seasons["location"].to_numpy()
        for at in range(0, len(locations), _PLACES_IN_TABLE):
            rows = slice(at, at + _PLACES_IN_TABLE)
            yield forecast_table(
                model.NAME, ahead.disease, ahead.week, locations[rows], ahead.quantiles[rows], first=1
            )


def _of_disease(known: Known, contest: Contest, lineup: Lineup, settings: Settings) -> SeasonAhead:
    now, chosen = contest.now, steps.unregistered_champion(contest, lineup)
    shown = steps.reported_rows(now, settings)
    past_years = climatology(now.panel, steps.enso_of(known))
    situation = steps.situation_of(
        now, chosen.forecast, None, shown, settings, known.weeks_behind, past_years
    )
    panel = situation.panel
    weeks = (week_start(year_of(known.week) + 1, LAST_WEEK_NUMBER) - known.week) // WEEK
    quantiles = weekly_quantiles(situation.climatology, panel.ceiling, situation.quantiles[:, NOWCAST_WEEKS:])
    labels = describe.labels(
        known.labels, known.gazetteer, known.grouping.nesting, panel.disease, panel.locations
    )
    seasons = pd.DataFrame(
        {"location": panel.locations, "name": labels["name"].to_numpy(), "disease": panel.disease}
        | {
            "reference_date": str(saturday_of(known.week)),
            "case_definition": labels["case_definition"].array,
        }
        | season_columns(situation)
        | replay_plans(now.panel, shown, known.oni).columns()
        | {"simulated": known.simulated}
    )
    notes = (*contest.failure_notes(), *_notes(known, situation))
    return SeasonAhead(
        panel.disease, known.week, quantiles[:, :weeks].round(), seasons, situation.is_silent, notes
    )


def _notes(known: Known, situation: Situation) -> Iterator[str]:
    panel, is_short = situation.panel, np.isnan(situation.climatology.usual).any(axis=1)
    for flags, what in (
        (is_short, "have under two years of counts, or none for some time of year, and get no forecast"),
        (
            situation.is_silent & ~is_short,
            "have stopped reporting: their weeks rest on old counts, and they get no plan",
        ),
    ):
        if flags.any():
            named = ", ".join(panel.locations[flags][:_PLACES_NAMED])
            yield f"{panel.disease}: {flags.sum():,} place(s) {what} ({named})"
    if known.historical:
        yield f"{panel.disease}: the data are {known.weeks_late} weeks old, so their next season may be past"
    if known.oni and not situation.climatology.enso:
        yield f"{panel.disease}: El Niño is not used: it needs a recent value, and that of 3 months before"
