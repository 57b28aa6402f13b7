"""One network for all places, retrained from scratch within a fixed budget.

PyTorch takes seconds to load, so `learned.network` is imported only to fit or to predict.
"""

import numpy as np

from arbo.data.panel import Panel
from arbo.models.base import Parameters, State, state_under
from arbo.models.learned.examples import Examples
from arbo.models.learned.hyperparameters import BATCH_SIZE, HEADS, HIDDEN_UNITS, LEARNING_RATE
from arbo.models.learned.inputs import standardise, standardise_for_training
from arbo.models.learned.lstm_inputs import FEATURES, FOR_LONG_HISTORIES, SEQUENCE, UNCERTAINTY_FEATURES
from arbo.models.learned.model import LearnedModel, trained_uncertainty
from arbo.models.learned.sampling import draw_batches, for_training
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZON

_MOST_EXAMPLES, _FEWEST_EXAMPLES = 100_000, 52
_EPOCHS = 8
_FEWEST_STEPS, _MOST_STEPS = 40, 1500  # for one network
_STEP_BUDGET, _MOST_COPIES = 3000, 3  # for all networks together
# With under ten years of one place, the ensemble is as good with one copy and small batches, for a fifth of
# the work. docs/methods.md has the comparison.
_FEW_EXAMPLES, _SMALL_BATCH_SIZE = 520, 64
_MOST_TRAINING_UNCERTAINTY = 1.0
_LONG_HISTORY_WEEKS = 10 * 52
_SEED = 1


class Lstm(LearnedModel):
    """Averages up to three copies of one network, each from its own seed, so that their errors offset.

    In `state`, "weights0." and so on prefix each copy's weights; "centre" and "scale" standardise features.
    """

    def fit(self, panel: Panel) -> None:
        examples = for_training(panel, _MOST_EXAMPLES, _FEWEST_EXAMPLES, _SEED)
        from arbo.models.learned import network

        sequence_names, feature_names = SEQUENCE.defaults(), FEATURES.defaults()
        if len(panel.weeks) < _LONG_HISTORY_WEEKS:
            feature_names = feature_names[~np.isin(feature_names, FOR_LONG_HISTORIES)]
        features = _features(feature_names, examples, _MOST_TRAINING_UNCERTAINTY)
        scaling = standardise_for_training(features)
        data = network.as_batch(
            sequence=SEQUENCE.build(sequence_names, examples),
            features=features,
            latest=examples.latest,
            target=np.nan_to_num(examples.target),
            # Errors grow with the horizon; without the weights the far weeks would take all the attention.
            weight=np.isfinite(examples.target) / np.sqrt(np.arange(1, HORIZON + 1)),
        )
        distinct = len(np.unique(examples.rows * len(panel.weeks) + examples.ends))
        steps = int(np.clip(_EPOCHS * distinct / BATCH_SIZE, _FEWEST_STEPS, _MOST_STEPS))
        copies, batch_size = min(_STEP_BUDGET // steps, _MOST_COPIES), BATCH_SIZE
        if distinct < _FEW_EXAMPLES:
            copies, batch_size = 1, _SMALL_BATCH_SIZE
        weights: State = {}
        for copy in range(copies):
            batches = draw_batches(examples.ends, steps, batch_size, np.random.default_rng(_SEED + copy))
            fitted = network.fit(data, batches, _SEED + copy)
            weights |= {f"weights{copy}.{name}": values for name, values in fitted.items()}
        self.state = {
            **weights,
            **scaling,
            "copies": np.array(copies),
            "sequence_inputs": sequence_names,
            "feature_inputs": feature_names,
            "trained_uncertainty": trained_uncertainty(examples),
            "steps": np.array(steps),
            "examples": np.array(distinct),
        }

    def log_quantiles(self, examples: Examples) -> Array:
        from arbo.models.learned import network

        state = self.state
        sequence = SEQUENCE.build(state["sequence_inputs"], examples)
        features = _features(state["feature_inputs"], examples, float(state["trained_uncertainty"]))
        copies = [state_under(f"weights{copy}", state) for copy in range(int(state["copies"]))]
        return np.asarray(
            examples.latest[:, None, None] + network.predict(copies, sequence, standardise(features, state))
        )

    def parameters(self) -> Parameters:
        return {
            "hidden_units": HIDDEN_UNITS,
            "copies": int(self.state["copies"]),
            "heads": HEADS,
            "learning_rate": LEARNING_RATE,
            "steps": int(self.state["steps"]),
            "examples": int(self.state["examples"]),
        }


def _features(names: Array, examples: Examples, most_uncertainty: float) -> Array:
    caps = np.where(np.isin(names, UNCERTAINTY_FEATURES), most_uncertainty, np.inf)
    features = FEATURES.build(names, examples)
    np.minimum(features, caps, out=features)
    return features
