"""Learns, over all places at once, whether an epidemic week follows within the forecast's horizon.

PyTorch takes seconds to load, so `network` is imported only to fit or to predict.
"""

from dataclasses import dataclass

import numpy as np

from arbo.data.panel import RECENT, Panel
from arbo.models.base import CannotFitError, Parameters, State
from arbo.models.learned.examples import Examples
from arbo.models.learned.sampling import FEWEST_WEEKS, for_prediction, for_training
from arbo.numerics.arrays import Array
from arbo.outbreak.events import COUNTED_OFFSETS, highest_window, outbreak_starts
from arbo.outbreak.inputs import HEADS, INPUTS
from arbo.outbreak.threshold import FEWEST_CASES, WEEKS, epidemic_threshold
from arbo.settings import OutbreakRule

_MOST_EXAMPLES, _FEWEST_EXAMPLES = 80_000, 52
_EPOCHS, _BATCH_SIZE = 12, 256
_FEWEST_STEPS, _MOST_STEPS = 100, 800
_HALF_LIFE = 400  # weeks: surveillance changes, so old examples are drawn less often
# Each example gets a threshold drawn around its place's, with this deviation in logs. That gives more
# epidemics to learn from, and a model that still holds when a threshold moves.
_THRESHOLD_SPREAD = 0.7
_LEAST_INPUT_SCALE, _MOST_DEVIATIONS = 0.05, 6
# The classifier's weight against the forecast's paths, and the past outbreaks at which it earns half of it.
_FULL_WEIGHT, _OUTBREAKS_FOR_HALF = 0.75, 20
_SEED = 2
_NETWORK = "network."


@dataclass(frozen=True)
class LearnedOdds:
    """What the classifier says of each place."""

    log_odds: Array  # [places]; NaN for a place with too few recent weeks
    weight: float  # from 0 to 1, against the forecast's paths

    def select(self, rows: Array) -> "LearnedOdds":
        return LearnedOdds(self.log_odds[rows], self.weight)


class OutbreakClassifier:
    """All that it has learned is in `state`. It has no weights if there were too few weeks to learn from."""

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
        if labelled.sum() < _FEWEST_EXAMPLES:
            return
        from arbo.outbreak import network

        random, thresholds = np.random.default_rng(_SEED), epidemic_threshold(panel, rule).cases
        drawn = thresholds[examples.rows] * random.lognormal(
            -_THRESHOLD_SPREAD / 2, _THRESHOLD_SPREAD, len(reached)
        )
        drawn = drawn.clip(min=FEWEST_CASES)
        names = INPUTS.defaults()
        inputs = _inputs(names, examples, drawn)[labelled]
        centre, scale = inputs.mean(axis=0), inputs.std(axis=0) + _LEAST_INPUT_SCALE
        steps = int(np.clip(_EPOCHS * len(inputs) / _BATCH_SIZE, _FEWEST_STEPS, _MOST_STEPS))
        recency = 0.5 ** ((len(panel.weeks) - examples.ends[labelled]) / _HALF_LIFE)
        weights = network.fit(
            (inputs - centre) / scale,
            (reached >= drawn)[labelled],
            np.array([np.isin(names, list(head)) for head in HEADS]),
            random.choice(len(inputs), (steps, _BATCH_SIZE), p=recency / recency.sum()),
            _SEED,
        )
        self.state = {_NETWORK + name: values for name, values in weights.items()} | {
            "inputs": names,
            "centre": centre,
            "scale": scale,
            "outbreaks": np.array(outbreak_starts(panel.settled(), thresholds[:, None], panel.period).sum()),
            "examples": np.array(len(inputs)),
        }

    @property
    def weight(self) -> float:
        outbreaks = int(self.state["outbreaks"])
        return _FULL_WEIGHT * outbreaks / (outbreaks + _OUTBREAKS_FOR_HALF)

    def predict(self, panel: Panel, thresholds: Array) -> LearnedOdds:
        state = self.state
        if not self.weight:
            return LearnedOdds(np.full(len(panel.locations), np.nan), 0)
        from arbo.outbreak import network

        inputs = _inputs(state["inputs"], for_prediction(panel), thresholds)
        standard = ((inputs - state["centre"]) / state["scale"]).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)
        weights = {key.removeprefix(_NETWORK): state[key] for key in state if key.startswith(_NETWORK)}
        usable = np.isfinite(panel.cases[:, -RECENT:]).sum(axis=1) >= FEWEST_WEEKS
        return LearnedOdds(np.where(usable, network.predict(weights, standard), np.nan), self.weight)

    def parameters(self) -> Parameters:
        return {
            "past_outbreaks": int(self.state["outbreaks"]),
            "examples": int(self.state["examples"]),
            "weight_against_paths": round(self.weight, 3),
        }


def _inputs(names: Array, examples: Examples, thresholds: Array) -> Array:
    return INPUTS.build(names, examples, np.log1p(thresholds / WEEKS))
