"""Learns, over all places at once, whether an epidemic week follows within the forecast's horizon.

PyTorch takes seconds to load, so `network` is imported only to fit or to predict.
"""

from dataclasses import dataclass

import numpy as np

from arbo.data.panel import Panel
from arbo.models.base import CannotFitError, Parameters, State, state_under
from arbo.models.learned.examples import Examples
from arbo.models.learned.inputs import standardise, standardise_for_training
from arbo.models.learned.sampling import can_forecast, draw_batches, for_prediction, for_training
from arbo.numerics.arrays import Array
from arbo.outbreak.events import COUNTED_OFFSETS, highest_window, outbreak_starts
from arbo.outbreak.inputs import HEADS, INPUTS
from arbo.outbreak.threshold import FEWEST_CASES, WEEKS, epidemic_threshold
from arbo.settings import OutbreakRule

_MOST_EXAMPLES, _FEWEST_EXAMPLES = 80_000, 52
_EPOCHS, _BATCH_SIZE = 12, 256
_FEWEST_STEPS, _MOST_STEPS = 100, 800
# Each example gets a threshold drawn around its place's, with this deviation in logs. That gives more
# epidemics to learn from, and a model that still holds when a threshold moves.
_THRESHOLD_SPREAD = 0.7
# The classifier's weight against the forecast's paths, and the past outbreaks at which it earns half of it.
# Both are judgements, made with the warnings' benchmark in view.
_FULL_WEIGHT, _OUTBREAKS_FOR_HALF = 0.75, 20
_SEED = 2


@dataclass(frozen=True)
class LearnedOdds:
    """The classifier's odds of an epidemic in each place, and how much they should count."""

    log_odds: Array  # [places]; NaN for a place with too few recent weeks
    weight: float  # from 0 to 1, against the forecast's paths

    def select(self, rows: Array) -> "LearnedOdds":
        return LearnedOdds(self.log_odds[rows], self.weight)


class OutbreakClassifier:
    """Gives the odds of an epidemic. With too few weeks or no past outbreak, it learns and says nothing."""

    def __init__(self) -> None:
        self.state: State = {"outbreaks": np.array(0), "examples": np.array(0)}

    def fit(self, panel: Panel, rule: OutbreakRule) -> None:
        try:
            examples = for_training(panel, _MOST_EXAMPLES, _FEWEST_EXAMPLES, _SEED)
        except CannotFitError:
            return
        # NaN until all the weeks that decide the label have settled.
        reached = highest_window(np.expm1(examples.outcomes(COUNTED_OFFSETS)).round(), panel.period)
        labelled = np.isfinite(reached)
        thresholds = epidemic_threshold(panel, rule).cases
        outbreaks = outbreak_starts(panel.settled(), thresholds[:, None], panel.period).sum()
        if labelled.sum() < _FEWEST_EXAMPLES or not outbreaks:
            return
        from arbo.outbreak import network

        random = np.random.default_rng(_SEED)
        drawn = thresholds[examples.rows] * random.lognormal(
            -_THRESHOLD_SPREAD / 2, _THRESHOLD_SPREAD, len(reached)
        )
        drawn = drawn.clip(min=FEWEST_CASES)
        names = INPUTS.defaults()
        inputs = _inputs(names, examples, drawn)[labelled]
        scaling = standardise_for_training(inputs)
        steps = int(np.clip(_EPOCHS * len(inputs) / _BATCH_SIZE, _FEWEST_STEPS, _MOST_STEPS))
        weights = network.fit(
            inputs,
            (reached >= drawn)[labelled],
            np.array([np.isin(names, list(head)) for head in HEADS]),
            draw_batches(examples.ends[labelled], steps, _BATCH_SIZE, random),
            _SEED,
        )
        self.state = {f"network.{name}": values for name, values in weights.items()} | {
            **scaling,
            "inputs": names,
            "outbreaks": np.array(outbreaks),
            "examples": np.array(len(inputs)),
        }

    @property
    def weight(self) -> float:
        """The classifier's weight in `p_epidemic`. It grows with the number of outbreaks learned from."""
        outbreaks = int(self.state["outbreaks"])
        return _FULL_WEIGHT * outbreaks / (outbreaks + _OUTBREAKS_FOR_HALF)

    def predict(self, panel: Panel, thresholds: Array) -> LearnedOdds:
        """The odds that each place reaches its threshold, which is in cases over four weeks."""
        return self.predict_from(for_prediction(panel), thresholds)

    def predict_from(self, examples: Examples, thresholds: Array) -> LearnedOdds:
        """Predict from `for_prediction(panel)`, sharing the work with other models that are given it."""
        if not self.weight:
            return LearnedOdds(np.full(len(thresholds), np.nan), 0)
        from arbo.outbreak import network

        inputs = standardise(_inputs(self.state["inputs"], examples, thresholds), self.state)
        log_odds = network.predict(state_under("network", self.state), inputs)
        return LearnedOdds(np.where(can_forecast(examples.panel), log_odds, np.nan), self.weight)

    def parameters(self) -> Parameters:
        return {
            "past_outbreaks": int(self.state["outbreaks"]),
            "examples": int(self.state["examples"]),
            "weight_against_paths": round(self.weight, 3),
        }


def _inputs(names: Array, examples: Examples, thresholds: Array) -> Array:
    return INPUTS.build(names, examples, np.log1p(thresholds / WEEKS))
