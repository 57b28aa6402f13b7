"""A weekly run without its storage: from what is known on a day to the report of every disease.

`conclude` does it all in one call. The weekly flow calls the same functions as Prefect tasks.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from arbo.alerts.levels import NO_DATA
from arbo.data.known import Known
from arbo.data.observations import mixed_definitions
from arbo.engine.fitting import Predictions, fit_and_predict, without_slow_models
from arbo.engine.replay import RunDay, correct, hindcast_job
from arbo.engine.setup import Setup
from arbo.engine.step import Conclusion, RunState, step
from arbo.engine.uncounted import with_uncounted
from arbo.evaluation import warnings
from arbo.evaluation.champion import lags_baseline
from arbo.evaluation.scores import Scored
from arbo.evaluation.seasons import replay_plans
from arbo.indicators import describe, year_so_far
from arbo.indicators.situation import Situation
from arbo.indicators.table import Figures, all_figures
from arbo.models.catalogue import CHAMPION
from arbo.models.time_limit import TimeLimit
from arbo.nowcast.correction import Nowcast
from arbo.report import DiseaseReport, Gap, Provenance, Report
from arbo.season.climatology import climatology
from arbo.settings import Settings

_FIRST_COLUMNS = ["location", "name", "disease", "reference_date", "level", "raw_level", "previous_level"]
# By disease and then by model: how the published forecasts and the baseline's turned out.
PublishedScores = Mapping[str, Mapping[str, Scored]]


def conclude(
    known: Known, setup: Setup, tabulate: Callable[[Situation], Figures] = all_figures
) -> dict[str, Conclusion]:
    """Each disease's conclusion in a first run, which has no earlier weeks and no registry."""
    nowcasts = correct_all(known, setup.settings)
    prepared = prepare(known, nowcasts, dict.fromkeys(nowcasts, RunState()), setup)
    return take_steps(known, prepared, setup, tabulate)


def correct_all(known: Known, settings: Settings) -> dict[str, Nowcast]:
    """Each disease's nowcast. A disease with no count up to the reference week is left out."""
    return {
        disease: now
        for disease, history in known.histories.items()
        if (now := correct(history, settings, RunDay(known.week, known.day)))
    }


def prepare(
    known: Known, nowcasts: Mapping[str, Nowcast], states: Mapping[str, RunState], setup: Setup
) -> dict[str, tuple[Predictions, RunState]]:
    """Refit the models and predict for each disease, and make a hindcast for any that has no track record."""
    jobs: dict[tuple[str, str], Callable[[], Any]] = {}
    alone = setup.in_one_process()
    for disease, now in nowcasts.items():
        jobs[disease, "predictions"] = partial(fit_and_predict, now, alone)
        if states[disease].record is None:
            history, pins = known.histories[disease], states[disease].pins
            jobs[disease, "record"] = hindcast_job(history, now, known.day, pins, alone)
    done, limit = {}, setup.lineup.limit
    outcomes = setup.executor(partial(_with_slow_models, limit), jobs.values())
    for key, (result, slow_models) in zip(jobs, outcomes, strict=True):
        done[key] = result
        limit.passed_by |= slow_models
    return {
        disease: (
            without_slow_models(done[disease, "predictions"], limit),
            replace(states[disease], record=states[disease].record or done[disease, "record"]),
        )
        for disease in nowcasts
    }


def _with_slow_models(limit: TimeLimit, job: Callable[[], Any]) -> tuple[Any, set[str]]:
    """Do a job, perhaps in a worker, and also return the models that have passed the time limit there."""
    return job(), set(limit.passed_by)


def take_steps(
    known: Known,
    prepared: Mapping[str, tuple[Predictions, RunState]],
    setup: Setup,
    tabulate: Callable[[Situation], Figures] = all_figures,
) -> dict[str, Conclusion]:
    """Take the week's step for each disease."""
    conclusions = {}
    for disease, (predictions, state) in prepared.items():
        past_years = (
            climatology(predictions.now.without_spikes, known.enso) if known.period.has_seasons else None
        )
        conclusion, _ = step(predictions, state, setup, known.weeks_behind, past_years, tabulate)
        conclusions[disease] = replace(conclusion, past_levels=state.levels)
    return conclusions


def report(
    known: Known,
    conclusions: Mapping[str, Conclusion],
    settings: Settings,
    provenance: Mapping[str, Provenance] | None = None,
    published: PublishedScores | None = None,
    gaps: Sequence[Gap] = (),
) -> Report:
    """Add names, totals and track records to the conclusions. `gaps` are what the caller knows is missing."""
    published = published or {disease: {} for disease in conclusions}
    diseases = {
        disease: _disease_report(known, with_uncounted(conclusion, known), published[disease].get(CHAMPION))
        for disease, conclusion in conclusions.items()
    }
    locations = pd.concat([part.places["location"] for part in diseases.values()])
    in_brazil = known.grouping.nesting.in_brazil(set(locations))
    default_language = "pt-BR" if locations.isin(in_brazil).mean() > 0.5 else "en"
    return Report(
        week=known.week,
        day=known.day,
        period=known.period,
        language=settings.bulletin.language or default_language,
        title=settings.bulletin.title,
        diseases=diseases,
        provenance=provenance or {disease: provenance_of(one) for disease, one in conclusions.items()},
        simulated=known.simulated,
        historical=known.historical,
        gaps=tuple(dict.fromkeys([*gaps, *_own_gaps(known, conclusions, published)])),
        nesting=known.grouping.nesting,
        in_brazil=in_brazil,
        bulletin=settings.bulletin,
        channel_rule=settings.alerts.channel,
    )


def provenance_of(conclusion: Conclusion) -> Provenance:
    """Where the published forecast came from, without the version that the registry adds."""
    champion = conclusion.champion
    return Provenance(champion.model, None, champion.reason, conclusion.now.panel.digest())


def _disease_report(known: Known, conclusion: Conclusion, published: Scored | None) -> DiseaseReport:
    now, quantiles = conclusion.situation.now, conclusion.situation.quantiles
    disease, shown = now.panel.disease, conclusion.now.panel.rows_of(now.panel.locations)

    alerts = conclusion.alerts.sort_values("location", kind="stable", ignore_index=True)
    named = pd.Series(warnings.alert_names(alerts), dtype="str").where(alerts["rule"] != NO_DATA)
    how_often = warnings.how_often_right(conclusion.warning_outcomes)
    alerts = alerts.join(how_often.reindex(named).set_axis(alerts.index))

    places = pd.DataFrame(conclusion.figures.columns)
    from_baseline = conclusion.published.from_baseline[shown] & np.isfinite(quantiles[:, -1, 0])
    holders = {
        one for place in now.panel.locations[shown < 0] for one in known.grouping.nesting.ancestors(place)
    }
    lacks_parts = places["location"].isin(holders.intersection(known.grouping.sums)) & (shown >= 0)
    notes = places["notes"] + np.where(from_baseline, " fallback", "")
    places["notes"] = (notes + np.where(lacks_parts, " blank_parts", "")).str.strip()
    labels = describe.labels(known, disease, now.panel.locations)
    track_record = describe.track_record(published, conclusion.scores.get(conclusion.champion.model))
    season_record = replay_plans(conclusion.now.panel, shown[shown >= 0], known.oni)
    places = places.assign(**season_record.columns()).join(
        labels.join(track_record).join(conclusion.levels), on="location"
    )
    places = places[[*_FIRST_COLUMNS, *places.columns.drop(_FIRST_COLUMNS)]]
    weeks, sums = year_so_far.latest_details(known.details, disease), known.grouping.sums
    return DiseaseReport(
        now,
        quantiles,
        year_so_far.with_totals(places, now, weeks, sums, conclusion.situation.settings.alerts.incidence),
        alerts,
        conclusion.figures.curves,
        year_so_far.profiles(weeks, known.period.year_of(known.week), sums),
        year_so_far.deaths_by_year(weeks, sums),
        season_record,
    )


def _own_gaps(known: Known, conclusions: Mapping[str, Conclusion], published: PublishedScores) -> list[Gap]:
    gaps = []
    if known.weeks_late > 1 and not known.historical:
        gaps.append(("late", str(known.weeks_late)))
    if mixed_definitions(known.labels):
        gaps.append(("mixed", ""))
    for disease, conclusion in conclusions.items():
        failures = conclusion.models.failures
        gaps += [("model", f"{name} ({disease})") for name in failures if failures[name].is_fault]
        if lags_baseline(published[disease]):
            gaps.append(("weak", disease))
    return gaps
