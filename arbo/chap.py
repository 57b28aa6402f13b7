"""arbo as a model of DHIS2's CHAP platform: train the ensemble once, then draw paths from later data."""

import zipfile
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from arbo import week
from arbo.data.archive.versions import new_versions
from arbo.data.known import Known, known_on
from arbo.data.panel import Panel
from arbo.data.periods import period_of
from arbo.data.places import Gazetteer
from arbo.data.storage import replacing, write_bytes
from arbo.engine.forecasts import forecast_with
from arbo.engine.replay import RunDay, correct
from arbo.engine.setup import Setup
from arbo.errors import InputError, require_format
from arbo.indicators.table import alert_figures
from arbo.models import paths
from arbo.models.baseline import Baseline
from arbo.models.catalogue import ENSEMBLE, Lineup
from arbo.models.ensemble import Ensemble
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import NOWCAST_WEEKS
from arbo.season.climatology import climatology
from arbo.season.weekly import WEEKS_AHEAD, weekly_quantiles
from arbo.settings import Settings
from arbo.sources.formats.chap import DISEASE, LABELS, read_history, read_targets

FORMAT = 1


def train(data: Path, model: Path) -> list[str]:
    """Fit and blend the models as a first weekly run would. Returns notes on any that were left out."""
    known = _known(read_history(data))
    conclusion = week.conclude(
        known, Setup(Settings(), Lineup(has_classifier=False).by(known.period)), alert_figures
    )[DISEASE]
    arrays: dict[str, Any] = conclusion.models.forecasters[ENSEMBLE].state
    with replacing(model) as draft, draft.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, format=FORMAT, period=known.period.name, **arrays)
    return conclusion.failure_notes()


def predict(model: Path, history: Path, future: Path, out: Path) -> list[str]:
    """Write a row of samples for each row of `future`. A column is one path through time. Returns notes."""
    (ensemble, trained_by), counts, targets = _load(model), read_history(history), read_targets(future)
    period = period_of(counts)
    if {trained_by, period_of(targets).name} != {period.name}:
        raise InputError("The model, the history and the future must all be by week, or all by month.")
    known, reference = _known(counts), counts[period.column].max().date()
    horizons = period.index(targets[period.column]) - period.index(reference)
    furthest = WEEKS_AHEAD if period.has_seasons else period.horizon
    if horizons.min() < 1 or horizons.max() > furthest:
        raise InputError(
            f"arbo forecasts from 1 to {furthest} {period.name}s after {period.label(reference)}."
        )
    now = correct(known.histories[DISEASE], Settings(), RunDay(reference, known.day))
    assert now
    # CHAP needs a forecast even for a place that fell silent years ago.
    quantiles = forecast_with(ensemble, replace(now, silent_weeks=np.zeros_like(now.silent_weeks))).quantiles
    if horizons.max() > period.horizon:
        quantiles = _continued(now.panel, quantiles, int(horizons.max()))
    drawn = paths.draw(quantiles, now.panel.ceiling, period)[:, NOWCAST_WEEKS:].round()
    rows = now.panel.rows_of(targets["location"].to_numpy())
    # A place without any count, whose row is -1, could be like any of the others.
    draws = np.arange(paths.DRAWS)
    drawn = np.concatenate([drawn, drawn[draws % len(drawn), :, draws].T[None]])
    samples = pd.DataFrame(drawn[rows, horizons - 1].astype(int)).add_prefix("sample_")
    write_bytes(out, pd.concat([targets[LABELS], samples], axis=1).to_csv(index=False).encode())
    return [
        f"{place} has no count, and is given the other places' forecasts"
        for place in targets["location"][rows < 0].unique()
    ]


def _known(counts: pd.DataFrame) -> Known:
    period = period_of(counts)
    day: date = period.shift(counts[period.column].max().date(), 1)
    return known_on(day, new_versions(None, counts, day, today=day), Settings(), Gazetteer())


def _continued(panel: Panel, forecast: Array, weeks: int) -> Array:
    """Extend a forecast to `weeks` by the season model, or by the baseline where history is short."""
    ahead = weekly_quantiles(climatology(panel), panel.ceiling, forecast[:, NOWCAST_WEEKS:], weeks)
    later = np.where(np.isnan(ahead), Baseline().predict(panel, weeks), ahead)[:, panel.period.horizon :]
    return np.concatenate([forecast, later], axis=1)


def _load(path: Path) -> tuple[Ensemble, str]:
    ensemble = Ensemble()
    try:
        with np.load(path, allow_pickle=False) as arrays:
            require_format("The model", int(arrays["format"]), FORMAT)
            ensemble.state = dict(arrays)
            return ensemble, str(arrays["period"])
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        raise InputError(f"{path} is not a model that `arbo chap train` wrote.") from None
