"""The middle of the diagram: fitting and judging the models, and getting the champion from the registry."""

from dataclasses import dataclass

from arbo.data.known import Known
from arbo.data.text import one_line
from arbo.data.weeks import week_label
from arbo.errors import InputError
from arbo.evaluation import figures as plots
from arbo.evaluation.replay import Forecasts, Replay, publishable
from arbo.models.catalogue import ENSEMBLE
from arbo.numerics.arrays import Array
from arbo.report import Provenance
from flows import console
from registry import packaging, tracking
from registry.champions import Champions
from registry.store import WEEKLY, Store


@dataclass(frozen=True)
class Fitted:
    replay: Replay
    forecasts: Forecasts


@dataclass(frozen=True)
class Chosen:
    """The forecast to publish."""

    quantiles: Array
    fallbacks: Array
    provenance: Provenance


def unregistered(fitted: Fitted) -> Chosen:
    """This week's fit straight from memory, for when the registry fails."""
    forecasts, decision = fitted.forecasts, fitted.forecasts.champion
    provenance = Provenance(decision.model, None, decision.reason, forecasts.now.panel.digest())
    return Chosen(forecasts.quantiles[decision.model], forecasts.fallbacks[decision.model], provenance)


def log_week(store: Store, known: Known, fits: dict[str, Fitted]) -> tuple[str, dict[str, dict[str, int]]]:
    """Returns the parent run, and each disease's new versions by model."""
    tags = {
        "week": week_label(known.week),
        "simulated": str(known.simulated),
        "historical": str(known.historical),
    }
    name = tags["week"] + (" (simulated)" if known.simulated else "")
    versions: dict[str, dict[str, int]] = {}
    with tracking.parent_run(store, WEEKLY, name, tags | {"pruned": "no", "as_of": str(known.day)}) as parent:
        for disease, fitted in fits.items():
            ensemble, scores, panel = fitted.replay.ensemble, fitted.replay.scores, fitted.forecasts.now.panel
            digest = panel.digest()
            data = {
                "data_digest": digest,
                "reference_week": str(known.week),
                "places": len(panel.locations),
            }
            for model, forecaster in (ensemble.members | {ENSEMBLE: ensemble}).items():
                console.progress(f"{disease}: logging {model}")
                if model in ensemble.failures:
                    tracking.log_child(
                        model, disease, None, data, tags | {"not_fitted": ensemble.failures[model]}
                    )
                    continue
                scored = scores.get(model)
                fallbacks = {"places_left_to_baseline": int(fitted.forecasts.fallbacks[model].sum())}
                run, uri = tracking.log_child(
                    model, disease, scored, data | fallbacks | forecaster.parameters(), tags, forecaster
                )
                metrics = scored.headline().metrics() if scored else {}
                shown = {
                    key: f"{metrics[key]:.3f}"
                    for key in ("relative_wis", "coverage_95", "rmse")
                    if key in metrics
                }
                facts = (
                    tags | shown | {"model": model, "data_digest": digest, "format": str(packaging.FORMAT)}
                )
                versions.setdefault(disease, {})[model] = Champions(store, disease).register(
                    uri or "", run, facts
                )
            if scores:
                tracking.log_file(f"{disease}-comparison.png", plots.comparison(scores, f"{disease}, {name}"))
    return parent, versions


def from_registry(
    champions: Champions, fitted: Fitted, fresh: dict[str, int], parent: str, moves_alias: bool
) -> Chosen:
    uri, version, reason = champions.settle(fitted.forecasts.champion, fresh, moves_alias)
    try:
        model = packaging.load_model(uri)
        quantiles, fallbacks = publishable(model.forecaster, fitted.forecasts.now)
    except InputError:
        raise
    except Exception as error:
        raise RuntimeError(f"version {version} of {champions.name} is damaged: {one_line(error)}") from error
    return Chosen(
        quantiles,
        fallbacks,
        Provenance(model.name, version, reason, fitted.forecasts.now.panel.digest(), parent),
    )
