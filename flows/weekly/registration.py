"""Logs a week's models to MLflow, and takes each disease's champion from the registry."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from operator import call
from typing import Any

import numpy as np
from mlflow.entities import Dataset

from arbo.data.known import Known
from arbo.data.periods import WEEKLY
from arbo.data.tables import to_csv
from arbo.data.text import one_line
from arbo.errors import ArboError, InputError
from arbo.evaluation import figures, warnings
from arbo.evaluation.contest import Contest, forecast_with
from arbo.models.base import State
from arbo.models.catalogue import OUTBREAK, Lineup
from arbo.outbreak.classifier import LearnedOdds, OutbreakClassifier
from arbo.papers.latest_wave import busiest_place, paper_fits
from arbo.report import Provenance, Report
from arbo.season import model as season
from arbo.settings import Settings
from arbo.week import Chosen, champion_of, enso_of, unregistered_champion
from arbo.work import Spread
from flows import console
from registry import packaging, tracking
from registry.champions import PINNED, Champions
from registry.location import WEEKLY_RUNS
from registry.pins import Pin
from registry.store import Store

_VERSION_SCORES = ("relative_wis", "coverage_95", "rmse")
_CLASSIFIER_SCORES = ("brier_skill", "share_right")


@dataclass(frozen=True)
class LoggedWeek:
    run_id: str  # of the parent run
    versions: Mapping[str, Mapping[str, int]]  # in the registry, by disease and model


def log_week(
    store: Store, known: Known, contests: Mapping[str, Contest], settings: Settings, spread: Spread
) -> LoggedWeek:
    name, tags = _name_and_tags(known)
    with tracking.parent_run(
        store, WEEKLY_RUNS, name, tags | {"pruned": "no", "as_of": str(known.day)}
    ) as parent:
        versions = {
            disease: _log_disease(store, parent, name, tags, contest, settings, spread)
            for disease, contest in contests.items()
        }
    return LoggedWeek(parent, versions)


def _name_and_tags(known: Known) -> tuple[str, dict[str, str]]:
    tags = {
        "week": known.label,
        "simulated": str(known.simulated),
        "historical": str(known.historical),
    }
    return tags["week"] + (" (simulated)" if known.simulated else ""), tags


def log_season(store: Store, known: Known, report: Report) -> None:
    """For each disease, a child of the week's run with the plans, their record and the coefficients."""
    name, tags = _name_and_tags(known)
    enso = enso_of(known)
    parameters = {
        "reference_week": str(known.week),
        "oni": enso and enso.index,
        "oni_month": enso and enso.month,
    }
    for disease, part in report.diseases.items():
        if not (parent := report.provenance[disease].run_id):
            continue
        dataset = tracking.dataset_of(part.now.panel, f"{disease}, {name}")
        metrics = {f"season_{score}": value for score, value in part.season_record.metrics.items()}
        with tracking.reopened(parent):
            run, _ = tracking.log_child(store, season.NAME, disease, dataset, metrics, parameters, tags)
        plans = part.places.filter(regex="^(location|name|plan_.*|p_epidemic_season)$")
        tracking.log_file(store, run, "plans.csv", to_csv(plans).encode())
        tracking.log_file(store, run, "coefficients.json", json.dumps(season.fitted(), indent=1).encode())


def _log_disease(
    store: Store,
    parent: str,
    week_name: str,
    tags: dict[str, str],
    contest: Contest,
    settings: Settings,
    spread: Spread,
) -> dict[str, int]:
    panel, candidates, scores = contest.now.panel, contest.candidates, contest.scores
    disease, dataset = panel.disease, tracking.dataset_of(panel, f"{panel.disease}, {week_name}")
    plotted = [model for model in candidates.models if model in scores]
    # Started first, so that other processes work on them while this one waits for the database.
    extras = spread(call, _extra_jobs(contest, plotted, week_name, tags, settings))

    data = {"reference_week": str(panel.reference), "places": len(panel.locations)}
    runs, versions = {}, {}
    for model, forecast in candidates.forecasts.items():
        console.progress(f"{disease}: logging {model}")
        if failure := candidates.failures.get(model):
            tracking.log_child(
                store, model, disease, dataset, {}, data, tags | {"not_fitted": failure.reason}
            )
            continue
        forecaster, scored = candidates.models[model], scores.get(model)
        parameters = data | {"places_left_to_baseline": int(forecast.from_baseline.sum())}
        runs[model], uri = tracking.log_child(
            store,
            model,
            disease,
            dataset,
            scored.all_metrics() if scored else {},
            parameters | forecaster.parameters(),
            tags,
            forecaster,
        )
        metrics = scored.headline().metrics() if scored else {}
        facts = {name: f"{metrics[name]:.3f}" for name in _VERSION_SCORES if name in metrics}
        facts |= {"model": model, "data_digest": dataset.digest, "format": str(packaging.FORMAT)}
        versions[model] = Champions(store, disease).register(uri or "", runs[model], tags | facts)

    if candidates.classifier:
        versions[OUTBREAK] = _log_classifier(
            store, contest, candidates.classifier, dataset, data, tags, settings
        )

    for model, fit in next(extras).items():
        for name, value in fit.items() if model in runs else ():
            store.client.log_param(runs[model], name, value)
    for model in plotted:
        tracking.log_file(store, runs[model], "forecasts.png", next(extras))
    for image in extras:
        tracking.log_file(store, parent, f"{disease}-comparison.png", image)
    return versions


def _log_classifier(
    store: Store,
    contest: Contest,
    classifier: OutbreakClassifier,
    dataset: Dataset,
    data: Mapping[str, object],
    tags: dict[str, str],
    settings: Settings,
) -> int:
    """Its scores are those of `p_epidemic` in the track record. Returns its version."""
    disease, rule = contest.now.panel.disease, settings.alerts.outbreak
    scores = warnings.probability_scores(contest.warning_outcomes, rule.probability)
    parameters = {**data, **classifier.parameters(), **rule.model_dump()}
    run, uri = tracking.log_child(store, OUTBREAK, disease, dataset, scores, parameters, tags, classifier)
    if "brier_skill" in scores:
        title = tracking.child_name(disease, OUTBREAK, tags)
        tracking.log_file(store, run, "reliability.png", figures.reliability(contest.warning_outcomes, title))
    facts = {name: f"{scores[name]:.3f}" for name in _CLASSIFIER_SCORES if name in scores}
    facts |= {"model": OUTBREAK, "data_digest": dataset.digest, "format": str(packaging.FORMAT)}
    return Champions(store, disease, of_outbreaks=True).register(uri or "", run, tags | facts)


def _extra_jobs(
    contest: Contest, plotted: list[str], week_name: str, tags: dict[str, str], settings: Settings
) -> Iterator[Callable[[], Any]]:
    """The papers' fits, a plot for each model, and the plot that compares them all."""
    panel, scores = contest.now.panel, contest.scores
    yield (
        partial(paper_fits, busiest_place(panel), settings.rates_of(panel.disease))
        if panel.period == WEEKLY
        else dict
    )
    for model in plotted:
        yield partial(figures.one_model, scores[model], tracking.child_name(panel.disease, model, tags))
    if scores:
        yield partial(figures.comparison, scores, f"{panel.disease}, {week_name}")


def registered_champion(
    store: Store, logged: LoggedWeek, contest: Contest, lineup: Lineup, settings: Settings, moves_alias: bool
) -> Chosen:
    """The forecast of the registry's champion, which may be an earlier version that a person has pinned."""
    now, champions = contest.now, Champions(store, contest.now.panel.disease)
    fresh = logged.versions[now.panel.disease]
    odds, classifier_version = _registered_odds(store, fresh, contest, settings, moves_alias)
    version, reason = champions.choose_version(*champion_of(contest, lineup), fresh, moves_alias)
    try:
        stored = champions.load(version)
        in_memory = contest.candidates.models.get(stored.name)
        if (
            fresh.get(stored.name) == version
            and in_memory
            and _same(stored.forecaster.state, in_memory.state)
        ):
            forecast = contest.candidates.forecasts[stored.name]  # predicting again would give just this
        else:
            forecast = forecast_with(stored.forecaster, now)
    except InputError:
        raise
    except Exception as error:
        raise ArboError(f"version {version} of {champions.name} is damaged: {one_line(error)}") from error
    origin = Provenance(stored.name, version, reason, now.panel.digest(), logged.run_id, classifier_version)
    return Chosen(forecast, origin, odds)


def _registered_odds(
    store: Store, fresh: Mapping[str, int], contest: Contest, settings: Settings, moves_alias: bool
) -> tuple[LearnedOdds | None, int | None]:
    """From this week's classifier, or from a version that a person has pinned; and that version."""
    panel, candidates = contest.now.panel, contest.candidates
    champions = Champions(store, panel.disease, of_outbreaks=True)
    if OUTBREAK not in fresh and not (champions.pinned() or "").isdigit():
        return None, None
    version, _ = champions.choose_version(OUTBREAK, "this week's fit", fresh, moves_alias)
    classifier: OutbreakClassifier = champions.load(version).classifier
    if candidates.classifier and _same(classifier.state, candidates.classifier.state):
        return candidates.odds, version
    return classifier.predict(panel, settings.alerts.outbreak), version


def without_registry(contest: Contest, lineup: Lineup, pin: Pin | None) -> Chosen:
    """This week's fit of the model that is pinned by name, or else of the policy's champion."""
    candidates = contest.candidates
    if (
        pin
        and pin.version is None
        and pin.model in candidates.models
        and pin.model not in candidates.failures
    ):
        provenance = Provenance(pin.model, None, PINNED, contest.now.panel.digest())
        return Chosen(candidates.forecasts[pin.model], provenance, candidates.odds)
    return unregistered_champion(contest, lineup)


def honours(chosen: Chosen, pin: Pin) -> bool:
    origin = chosen.provenance
    if pin.model == OUTBREAK:
        return pin.version in (None, origin.outbreak_version)
    return origin.model == pin.model if pin.version is None else origin.version == pin.version


def _same(first: State, second: State) -> bool:
    return first.keys() == second.keys() and all(
        np.asarray(first[key]).tobytes() == np.asarray(second[key]).tobytes() for key in first
    )
