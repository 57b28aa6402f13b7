"""The seasons ahead, from what is known on one day: the weekly run's steps, without its alerts and pages."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from arbo import week
from arbo.data.known import Known
from arbo.data.periods import WEEKLY
from arbo.data.tables import forecast_table
from arbo.data.weeks import WEEK, week_start, year_of
from arbo.engine.setup import Setup
from arbo.engine.step import Conclusion
from arbo.errors import InputError
from arbo.evaluation.seasons import replay_plans
from arbo.indicators import describe
from arbo.indicators.situation import Situation
from arbo.indicators.table import season_figures
from arbo.numerics.quantiles import NOWCAST_WEEKS
from arbo.season import model
from arbo.season.weekly import LAST_WEEK_NUMBER, SeasonAhead, weekly_quantiles

_PLACES_NAMED, _PLACES_IN_TABLE = 5, 200


def seasons_ahead(known: Known, setup: Setup) -> list[SeasonAhead]:
    """Each disease's season forecast. Its first eight weeks are what a first weekly run would publish."""
    if not known.period.has_seasons:
        raise InputError(
            "A season forecast needs weekly counts. By month, `arbo run` forecasts six months ahead."
        )
    setup = replace(setup, lineup=replace(setup.lineup, has_classifier=False))
    found = [_of_disease(known, one) for one in week.conclude(known, setup, season_figures).values()]
    if all(np.isnan(one.quantiles).all() for one in found):
        raise InputError(
            f"A season forecast needs two years of counts, from all times of year. "
            f"No place had them on {known.day}."
        )
    return found


def forecast_tables(results: list[SeasonAhead]) -> Iterator[pd.DataFrame]:
    """The weekly quantiles, some places at a time, since a country's towns fill ten million rows."""
    for ahead in results:
        locations = ahead.seasons["location"].to_numpy()
        for at in range(0, len(locations), _PLACES_IN_TABLE):
            rows = slice(at, at + _PLACES_IN_TABLE)
            forecasts = {model.NAME: ahead.quantiles[rows]}
            yield forecast_table(forecasts, ahead.disease, ahead.week, locations[rows], WEEKLY, first=1)


def _of_disease(known: Known, conclusion: Conclusion) -> SeasonAhead:
    situation, everywhere = conclusion.situation, conclusion.now.panel
    panel, forecast = situation.panel, situation.season_start[:, NOWCAST_WEEKS:]
    weeks = (week_start(year_of(known.week) + 1, LAST_WEEK_NUMBER) - known.week) // WEEK
    quantiles = weekly_quantiles(situation.climatology, panel.ceiling, forecast, weeks).round()
    labels = describe.labels(known, panel.disease, panel.locations).reset_index(drop=True)
    figures = pd.DataFrame(conclusion.figures.columns)
    seasons = labels.join(figures)[["location", "name", "disease", "reference_date", "case_definition"]]
    seasons = seasons.join(figures.loc[:, "season_first_week":]).assign(
        **replay_plans(everywhere, everywhere.rows_of(panel.locations), known.oni).columns(),
        simulated=known.simulated,
    )
    notes = (*conclusion.failure_notes(), *_notes(known, situation))
    return SeasonAhead(panel.disease, known.week, quantiles, seasons, situation.is_silent, notes)


def _notes(known: Known, situation: Situation) -> Iterator[str]:
    panel, is_short = situation.panel, np.isnan(situation.climatology.usual).any(axis=1)
    for flags, what in (
        (is_short, "have under two years of counts, or none for some time of year, and get no forecast"),
        (
            situation.is_silent & ~is_short,
            "have stopped reporting: their weeks rest on old counts, and they get no plan",
        ),
        (situation.has_spike & ~is_short, "have a recent spike, which their seasons leave out"),
    ):
        if flags.any():
            named = ", ".join(panel.locations[flags][:_PLACES_NAMED])
            yield f"{panel.disease}: {flags.sum():,} place(s) {what} ({named})"
    if known.historical:
        yield f"{panel.disease}: the data are {known.weeks_late} weeks old, so their next season may be past"
    if known.oni and not situation.climatology.enso:
        yield f"{panel.disease}: El Niño is not used: it needs a recent value, and that of 3 months before"
