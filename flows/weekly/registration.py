"""Logs a week's models to MLflow, and keeps the registry's champions and pins in step with it."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from mlflow.entities import Dataset

from arbo.bulletin.omissions import Omissions
from arbo.data.known import Known
from arbo.data.tables import to_csv
from arbo.data.text import one_line
from arbo.engine.step import Conclusion, Pins
from arbo.errors import ArboError, InputError
from arbo.evaluation import figures, warnings
from arbo.models.base import State
from arbo.models.catalogue import OUTBREAK
from arbo.outbreak.classifier import OutbreakClassifier
from arbo.papers.latest_wave import busiest_place, paper_fits
from arbo.report import Provenance, Report
from arbo.season import model as season
from arbo.settings import Settings
from arbo.week import provenance_of
from arbo.work import Executor
from flows import console
from registry import packaging, tracking
from registry.champions import Champions, registered_for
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
    store: Store,
    known: Known,
    conclusions: Mapping[str, Conclusion],
    settings: Settings,
    executor: Executor,
    omissions: Omissions,
) -> LoggedWeek:
    """Log and register the week's models. A plot that cannot be drawn is only added to `omissions`."""
    name, tags = _name_and_tags(known)
    with tracking.parent_run(
        store, WEEKLY_RUNS, name, tags | {"pruned": "no", "as_of": str(known.day)}
    ) as parent:
        versions = {
            disease: _log_disease(store, parent, name, tags, conclusion, settings, executor, omissions)
            for disease, conclusion in conclusions.items()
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
    """Log each disease's season plans, their scores and the coefficients under the week's MLflow run."""
    name, tags = _name_and_tags(known)
    enso = known.enso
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
    conclusion: Conclusion,
    settings: Settings,
    executor: Executor,
    omissions: Omissions,
) -> dict[str, int]:
    panel, models, scores = conclusion.now.panel, conclusion.models, conclusion.scores
    disease, dataset = panel.disease, tracking.dataset_of(panel, f"{panel.disease}, {week_name}")
    plotted = [model for model in models.forecasters if model in scores]
    # Started first, so that other processes work on them while this one waits for the database.
    jobs = _extra_jobs(conclusion, plotted, week_name, tags, settings)
    extras = omissions.spread(executor, [partial(_extra, f"MLflow's {what}", job) for what, job in jobs])

    data = {"reference_week": str(panel.reference), "places": len(panel.locations)}
    runs, versions = {}, {}
    for model, forecast in conclusion.forecasts.items():
        console.progress(f"{disease}: logging {model}")
        if failure := models.failures.get(model):
            tracking.log_child(
                store, model, disease, dataset, {}, data, tags | {"not_fitted": failure.reason}
            )
            continue
        forecaster, scored = models.forecasters[model], scores.get(model)
        parameters = data | {"places_left_to_baseline": int(forecast.from_baseline.sum())}
        runs[model], uri = tracking.log_child(
            store,
            model,
            disease,
            dataset,
            scored.all_metrics if scored else {},
            parameters | forecaster.parameters(),
            tags,
            forecaster,
        )
        metrics = scored.headline().metrics() if scored else {}
        facts = {name: f"{metrics[name]:.3f}" for name in _VERSION_SCORES if name in metrics}
        facts |= {"model": model, "data_digest": dataset.digest, "format": str(packaging.FORMAT)}
        versions[model] = Champions(store, disease).register(uri or "", runs[model], tags | facts)

    if models.classifier:
        versions[OUTBREAK] = _log_classifier(
            store, conclusion, models.classifier, dataset, data, tags, settings, omissions
        )

    with omissions.guard(f"MLflow's plots and papers' fits of {disease}"):
        for model, fit in (next(extras) or {}).items():
            for name, value in fit.items() if model in runs else ():
                store.client.log_param(runs[model], name, value)
        for model in plotted:
            if image := next(extras):
                tracking.log_file(store, runs[model], "forecasts.png", image)
        for image in filter(None, extras):
            tracking.log_file(store, parent, f"{disease}-comparison.png", image)
    return versions


def _log_classifier(
    store: Store,
    conclusion: Conclusion,
    classifier: OutbreakClassifier,
    dataset: Dataset,
    data: Mapping[str, object],
    tags: dict[str, str],
    settings: Settings,
    omissions: Omissions,
) -> int:
    """Log the outbreak classifier to MLflow with the scores of `p_epidemic`, and return its new version."""
    disease, rule = conclusion.now.panel.disease, settings.alerts.outbreak
    scores = warnings.probability_scores(conclusion.warning_outcomes, rule.probability)
    parameters = {**data, **classifier.parameters(), **rule.model_dump()}
    run, uri = tracking.log_child(store, OUTBREAK, disease, dataset, scores, parameters, tags, classifier)
    if "brier_skill" in scores:
        title = tracking.child_name(disease, OUTBREAK, tags)
        with omissions.guard(f"MLflow's plot of {title}"):
            image = figures.reliability(conclusion.warning_outcomes, title)
            tracking.log_file(store, run, "reliability.png", image)
    facts = {name: f"{scores[name]:.3f}" for name in _CLASSIFIER_SCORES if name in scores}
    facts |= {"model": OUTBREAK, "data_digest": dataset.digest, "format": str(packaging.FORMAT)}
    return Champions(store, disease, of_outbreaks=True).register(uri or "", run, tags | facts)


def _extra_jobs(
    conclusion: Conclusion, plotted: list[str], week_name: str, tags: dict[str, str], settings: Settings
) -> Iterator[tuple[str, Callable[[], Any]]]:
    """Name and yield the jobs for MLflow's extras: the papers' fits, each model's plot, and a comparison."""
    panel, scores = conclusion.now.panel, conclusion.scores
    fits: Callable[[], Any] = dict
    if panel.period.has_transmission:
        fits = partial(paper_fits, busiest_place(panel), settings.rates_of(panel.disease))
    yield f"papers' fits of {panel.disease}", fits
    for model in plotted:
        title = tracking.child_name(panel.disease, model, tags)
        yield f"plot of {title}", partial(figures.one_model, scores[model], title)
    if scores:
        title = f"{panel.disease}, {week_name}"
        yield f"comparison of {panel.disease}", partial(figures.comparison, scores, title)


def _extra(what: str, job: Callable[[], Any], omissions: Omissions) -> Any:
    return omissions.attempt(what, job, None)


def pins_of(store: Store, disease: str) -> Pins:
    """The disease's pins, with the versions that they name loaded from the registry."""
    forecaster, classifier = registered_for(store, disease)
    pin, classifier_pin = forecaster.pin(), classifier.pin()
    return Pins(
        pin.model if pin else None,
        _load(forecaster, pin.version).forecaster if pin and pin.version else None,
        _load(classifier, classifier_pin.version).classifier
        if classifier_pin and classifier_pin.version
        else None,
    )


def name_champions(store: Store, logged: LoggedWeek, conclusion: Conclusion, moves_alias: bool) -> Provenance:
    """Point the `champion` aliases at the versions that were published, and return their provenance."""
    disease, champion, pins = conclusion.now.panel.disease, conclusion.champion, conclusion.pins
    forecaster, classifier = registered_for(store, disease)

    def version_of(registered: Champions, is_pinned: bool, model: str, reason: str) -> int | None:
        if is_pinned:
            return int(registered.pinned() or 0)
        if (version := logged.versions[disease].get(model)) is None:
            return None
        stored = _load(registered, version)
        in_memory = (
            conclusion.models.classifier if model == OUTBREAK else conclusion.models.forecasters[model]
        )
        loaded = stored.classifier if model == OUTBREAK else stored.forecaster
        # So the forecast that is published is exactly that of the registry's champion.
        if in_memory is None or not _same(loaded.state, in_memory.state):
            raise ArboError(f"version {version} of {registered.name} differs from the model that was logged")
        # The alias stays on a pinned version that could not be used, since the pin is known by it.
        if moves_alias and not (registered.pinned() or "").isdigit():
            registered.move_alias(version, reason)
        return version

    return replace(
        provenance_of(conclusion),
        run_id=logged.run_id,
        version=version_of(forecaster, bool(pins.version), champion.model, champion.reason),
        outbreak_version=version_of(classifier, bool(pins.classifier), OUTBREAK, "this week's fit"),
    )


def is_followed(pin: Pin, followed: Pins) -> bool:
    """Whether the step could publish from this pin."""
    if pin.model == OUTBREAK:
        return pin.version is None or followed.classifier is not None
    return followed.model == pin.model and (pin.version is None or followed.version is not None)


def _load(registered: Champions, version: int) -> Any:
    try:
        return registered.load(version)
    except InputError:
        raise
    except Exception as error:
        raise ArboError(f"version {version} of {registered.name} is damaged: {one_line(error)}") from error


def _same(first: State, second: State) -> bool:
    return first.keys() == second.keys() and all(
        np.asarray(first[key]).tobytes() == np.asarray(second[key]).tobytes() for key in first
    )
