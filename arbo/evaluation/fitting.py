"""Fits and runs every model of a lineup. One that fails is left out, and the others carry on."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from arbo.data.panel import RECENT, Panel
from arbo.models.base import CannotFitError, State, StorableModel
from arbo.models.catalogue import OUTBREAK, Lineup
from arbo.models.ensemble import no_forecast, whole_places
from arbo.numerics.arrays import Array, tail
from arbo.outbreak.classifier import LearnedOdds, OutbreakClassifier
from arbo.settings import Settings
from arbo.work import Progress, silent


@dataclass(frozen=True)
class Failure:
    reason: str
    is_fault: bool  # as opposed to a lack of data

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        if isinstance(error, CannotFitError):
            return cls(str(error), is_fault=False)
        return cls(f"it raised {type(error).__name__}: {error}", is_fault=True)


@dataclass(frozen=True)
class Fitted:
    lineup: Lineup
    models: Mapping[str, StorableModel]  # without those that failed, and without the ensemble
    failures: Mapping[str, Failure]
    classifier: OutbreakClassifier | None  # None if it failed


@dataclass(frozen=True)
class Predictions:
    """What each model gave for one panel, before any blending or fallback."""

    fitted: Fitted  # with the models that failed to predict among its failures
    ahead: Mapping[str, Array]  # [places, HORIZON, levels]; NaN where a model gave nothing
    odds: LearnedOdds | None  # of an epidemic


def fit_models(panel: Panel, lineup: Lineup, settings: Settings, progress: Progress = silent) -> Fitted:
    models, failures = {}, {}
    for name, model in lineup.create(settings.rates_of(panel.disease).recovery).items():
        progress(f"{panel.disease}: fitting {name} on data to {panel.reference}")
        try:
            model.fit(panel)
            if name in lineup.members:
                _check_numbers(model.state)
            models[name] = model
        except Exception as error:
            failures[name] = Failure.of(error)
    if not lineup.has_classifier:
        return Fitted(lineup, models, failures, None)
    progress(f"{panel.disease}: fitting {OUTBREAK} on data to {panel.reference}")
    classifier = OutbreakClassifier()
    try:
        classifier.fit(panel, settings.alerts.outbreak)
        _check_numbers(classifier.state)
    except Exception as error:
        return Fitted(lineup, models, failures | {OUTBREAK: Failure.of(error)}, None)
    return Fitted(lineup, models, failures, classifier)


def _check_numbers(state: State) -> None:
    if not all(np.isfinite(values).all() for values in state.values() if values.dtype.kind == "f"):
        raise FloatingPointError("its parameters are not numbers")


def predict_models(fitted: Fitted, panel: Panel, settings: Settings) -> Predictions:
    # With a population and a full recent record, every model has what it needs.
    able = np.isfinite(tail(panel.cases, RECENT)).all(axis=1) & np.isfinite(panel.population[:, -1])
    ahead, failures = {}, dict(fitted.failures)
    for name, model in fitted.models.items():
        try:
            ahead[name] = whole_places(model.predict(panel, panel.period.horizon))
            if able.any() and np.isnan(ahead[name]).all():
                raise FloatingPointError("its forecasts are not numbers")
        except Exception as error:
            failures[name] = Failure.of(error)
    ahead |= {name: no_forecast(panel) for name in failures}
    working = {name: model for name, model in fitted.models.items() if name not in failures}
    classifier, odds = fitted.classifier, None
    try:
        odds = classifier.predict(panel, settings.alerts.outbreak) if classifier else None
    except Exception as error:
        classifier, failures[OUTBREAK] = None, Failure.of(error)
    return Predictions(Fitted(fitted.lineup, working, failures, classifier), ahead, odds)


def fit_and_predict(panel: Panel, lineup: Lineup, settings: Settings, progress: Progress) -> Predictions:
    return predict_models(fit_models(panel, lineup, settings, progress), panel, settings)
