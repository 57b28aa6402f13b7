"""Fits every model of a lineup, and predicts with each. A model that fails is left out; the others go on."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from arbo.data.panel import RECENT, Panel
from arbo.engine.setup import Setup
from arbo.models.base import CannotFitError, State, StorableModel
from arbo.models.catalogue import OUTBREAK
from arbo.models.ensemble import no_forecast, whole_places
from arbo.models.learned.model import LearnedModel
from arbo.models.learned.sampling import for_prediction
from arbo.nowcast.correction import Nowcast
from arbo.numerics.arrays import Array, tail
from arbo.outbreak.classifier import LearnedOdds, OutbreakClassifier
from arbo.outbreak.threshold import Threshold, epidemic_threshold


@dataclass(frozen=True)
class ModelFailure:
    """Why a model was left out of a week."""

    reason: str
    is_fault: bool  # False where the model only lacked data

    @classmethod
    def of(cls, error: Exception) -> "ModelFailure":
        if isinstance(error, CannotFitError):
            return cls(str(error), is_fault=False)
        return cls(f"it raised {type(error).__name__}: {error}", is_fault=True)


@dataclass(frozen=True)
class FittedModels:
    """The lineup after fitting. Each model is either ready to predict or among the failures."""

    forecasters: Mapping[str, StorableModel]  # without the ensemble, which the step fits
    classifier: OutbreakClassifier | None
    failures: Mapping[str, ModelFailure]


@dataclass(frozen=True)
class Predictions:
    """One week's nowcast, fitted models and their predictions, before the track record is consulted."""

    now: Nowcast
    models: FittedModels  # a model that failed to predict has moved to the failures
    ahead: Mapping[str, Array]  # by model, [places, horizons, levels]; NaN where the model gave nothing
    threshold: Threshold
    odds: LearnedOdds | None  # the classifier's odds of an epidemic


def fit(panel: Panel, setup: Setup) -> FittedModels:
    forecasters, classifier, failures = {}, None, {}
    for name, model in setup.lineup.create(setup.settings.rates_of(panel.disease).recovery).items():
        setup.progress(f"{panel.disease}: fitting {name} on data to {panel.reference}")
        try:
            model.fit(panel)
            if name in setup.lineup.members:
                _check_numbers(model.state)
            forecasters[name] = model
        except Exception as error:
            failures[name] = ModelFailure.of(error)
    if setup.lineup.has_classifier:
        setup.progress(f"{panel.disease}: fitting {OUTBREAK} on data to {panel.reference}")
        try:
            classifier = OutbreakClassifier()
            classifier.fit(panel, setup.settings.alerts.outbreak)
            _check_numbers(classifier.state)
        except Exception as error:
            classifier, failures[OUTBREAK] = None, ModelFailure.of(error)
    return FittedModels(forecasters, classifier, failures)


def predict(now: Nowcast, models: FittedModels, setup: Setup) -> Predictions:
    panel, ahead, failures = now.panel, {}, dict(models.failures)
    # With a population and a full recent record, every model has what it needs.
    able = np.isfinite(tail(panel.cases, RECENT)).all(axis=1) & np.isfinite(panel.population[:, -1])
    examples = for_prediction(panel)  # the learned models share it, so that their inputs are built once
    for name, model in models.forecasters.items():
        try:
            ahead[name] = whole_places(
                model.predict_from(examples, panel.period.horizon)
                if isinstance(model, LearnedModel)
                else model.predict(panel, panel.period.horizon)
            )
            if able.any() and np.isnan(ahead[name]).all():
                raise FloatingPointError("its forecasts are not numbers")
        except Exception as error:
            failures[name] = ModelFailure.of(error)
    ahead |= {name: no_forecast(panel) for name in failures}
    working = {name: model for name, model in models.forecasters.items() if name not in failures}
    threshold = epidemic_threshold(panel, setup.settings.alerts.outbreak)
    classifier, odds = models.classifier, None
    try:
        odds = classifier.predict_from(examples, threshold.cases) if classifier else None
    except Exception as error:
        classifier, failures[OUTBREAK] = None, ModelFailure.of(error)
    return Predictions(now, FittedModels(working, classifier, failures), ahead, threshold, odds)


def fit_and_predict(now: Nowcast, setup: Setup) -> Predictions:
    return predict(now, fit(now.panel, setup), setup)


def _check_numbers(state: State) -> None:
    if not all(np.isfinite(values).all() for values in state.values() if values.dtype.kind == "f"):
        raise FloatingPointError("its parameters are not numbers")
