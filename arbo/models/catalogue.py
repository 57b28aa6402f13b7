"""The models that are fitted each week. To add one, write its module and add a line to `MEMBERS`."""

from importlib import import_module

from arbo.models.base import Forecaster

BASELINE, ENSEMBLE, CHAMPION = "baseline", "ensemble", "champion"
# Named rather than imported, so that PyTorch loads only when the network is wanted.
MEMBERS = {
    BASELINE: "arbo.models.baseline:Baseline",
    "erg": "arbo.models.curves:Erg",
    "sir": "arbo.models.curves:Sir",
    "autoregression": "arbo.models.autoregression:Autoregression",
    "lstm": "arbo.models.lstm:Lstm",
}
MODELS = MEMBERS | {ENSEMBLE: "arbo.models.ensemble:Ensemble"}


def create(name: str) -> Forecaster:
    module, _, attribute = MODELS[name].partition(":")
    model: Forecaster = getattr(import_module(module), attribute)()
    return model
