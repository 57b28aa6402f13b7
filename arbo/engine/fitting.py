"""Fits every model of a lineup, and predicts with each. A model that fails or is too slow is left out."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from arbo.data.panel import RECENT, Panel
from arbo.engine.setup import Setup
from arbo.models.base import CannotFitError, ModelFaultError, State, StorableModel
from arbo.models.catalogue import BASELINE, OUTBREAK
from arbo.models.ensemble import no_forecast, whole_places
from arbo.models.learned.model import LearnedModel
from arbo.models.learned.sampling import for_prediction
from arbo.models.time_limit import TimeLimit
from arbo.nowcast.correction import Nowcast
from arbo.numerics.arrays import Array, tail
from arbo.outbreak.classifier import LearnedOdds, OutbreakClassifier
from arbo.outbreak.threshold import Threshold, epidemic_threshold
from arbo.work import Result


@dataclass(frozen=True)
class ModelFailure:
    """Why a model was left out of a week."""

    reason: str
    is_fault: bool  # False where the model only lacked data

    @classmethod
    def of(cls, error: Exception) -> "ModelFailure":
        if isinstance(error, CannotFitError):
            return cls(str(error), is_fault=False)
        return cls(str(ModelFaultError.of(error)), is_fault=True)


@dataclass(frozen=True)
class FittedModels:
    """The lineup after fitting. Each model is either ready to predict or among the failures."""

    forecasters: Mapping[str, StorableModel]  # without the ensemble, which the step fits
    classifier: OutbreakClassifier | None
    failures: Mapping[str, ModelFailure]
    fit_seconds: Mapping[str, float] = field(default_factory=dict)  # they count towards the time limit


@dataclass(frozen=True)
class Predictions:
    """One week's nowcast, fitted models and their predictions, before the track record is consulted."""

    now: Nowcast
    models: FittedModels  # a model that failed to predict has moved to the failures
    ahead: Mapping[str, Array]  # by model, [places, horizons, levels]; NaN where the model gave nothing
    threshold: Threshold
    odds: LearnedOdds | None  # the classifier's odds of an epidemic


def fit(panel: Panel, setup: Setup) -> FittedModels:
    forecasters, classifier, failures, seconds = {}, None, {}, {}

    def fit_in_time(name: str, work: Callable[[], None]) -> None:
        setup.progress(f"{panel.disease}: fitting {name} on data to {panel.reference}")
        started = time.monotonic()
        _in_time(setup.lineup.limit, name, work)
        seconds[name] = time.monotonic() - started

    for name, model in setup.lineup.create(setup.settings.rates_of(panel.disease).recovery).items():
        try:
            fit_in_time(name, partial(model.fit, panel))
            if name in setup.lineup.members:
                _check_numbers(model.state)
            forecasters[name] = model
        except Exception as error:
            failures[name] = ModelFailure.of(error)
    if setup.lineup.has_classifier:
        try:
            classifier = OutbreakClassifier()
            fit_in_time(OUTBREAK, partial(classifier.fit, panel, setup.settings.alerts.outbreak))
            _check_numbers(classifier.state)
        except Exception as error:
            classifier, failures[OUTBREAK] = None, ModelFailure.of(error)
    return FittedModels(forecasters, classifier, failures, seconds)


def predict(now: Nowcast, models: FittedModels, setup: Setup) -> Predictions:
    panel, ahead, failures = now.panel, {}, dict(models.failures)
    # With a population and a full recent record, every model has what it needs.
    able = np.isfinite(tail(panel.cases, RECENT)).all(axis=1) & np.isfinite(panel.population[:, -1])
    examples = for_prediction(panel)  # the learned models share it, so that their inputs are built once

    def predict_in_time(name: str, work: Callable[[], Result]) -> Result:
        return _in_time(setup.lineup.limit, name, work, models.fit_seconds.get(name, 0))

    for name, model in models.forecasters.items():
        forecast = (
            partial(model.predict_from, examples, panel.period.horizon)
            if isinstance(model, LearnedModel)
            else partial(model.predict, panel, panel.period.horizon)
        )
        try:
            ahead[name] = whole_places(predict_in_time(name, forecast))
            if able.any() and np.isnan(ahead[name]).all():
                raise FloatingPointError("its forecasts are not numbers")
        except Exception as error:
            failures[name] = ModelFailure.of(error)
    ahead |= {name: no_forecast(panel) for name in failures}
    working = {name: model for name, model in models.forecasters.items() if name not in failures}
    threshold = epidemic_threshold(panel, setup.settings.alerts.outbreak)
    classifier, odds = models.classifier, None
    try:
        if classifier:
            odds = predict_in_time(OUTBREAK, partial(classifier.predict_from, examples, threshold.cases))
    except Exception as error:
        classifier, failures[OUTBREAK] = None, ModelFailure.of(error)
    return Predictions(now, FittedModels(working, classifier, failures), ahead, threshold, odds)


def fit_and_predict(now: Nowcast, setup: Setup) -> Predictions:
    return predict(now, fit(now.panel, setup), setup)


def without_slow_models(predictions: Predictions, limit: TimeLimit) -> Predictions:
    """Leave out the models that passed the time limit elsewhere in the run, as in a hindcast."""
    models, slow = predictions.models, limit.passed_by
    has_classifier = OUTBREAK not in slow
    return replace(
        predictions,
        models=FittedModels(
            {name: model for name, model in models.forecasters.items() if name not in slow},
            models.classifier if has_classifier else None,
            {**models.failures, **dict.fromkeys(sorted(slow), ModelFailure.of(limit.fault()))},
        ),
        ahead={**predictions.ahead, **{name: no_forecast(predictions.now.panel) for name in slow}},
        odds=predictions.odds if has_classifier else None,
    )


def _in_time(limit: TimeLimit, name: str, work: Callable[[], Result], seconds_spent: float = 0) -> Result:
    # The baseline has no limit, since it stands in for every model that is left out.
    return work() if name == BASELINE else limit.run(name, work, seconds_spent)


def _check_numbers(state: State) -> None:
    if not all(np.isfinite(values).all() for values in state.values() if values.dtype.kind == "f"):
        raise FloatingPointError("its parameters are not numbers")
