"""Stores a week's curves beside its published tables, so that any place's document can be made later."""

import io
import json
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from arbo.bulletin.published import MANIFEST, QUANTILES, period_in, start_of
from arbo.data.nesting import Nesting
from arbo.data.panel import RECENT, Panel
from arbo.data.periods import Period
from arbo.data.profiles import without_small_groups
from arbo.data.tables import read_csv
from arbo.errors import InputError
from arbo.nowcast.correction import Nowcast
from arbo.numerics.quantiles import HORIZON
from arbo.report import DiseaseReport, Report
from arbo.settings import Settings

FILE = "series.npz"


def files(report: Report) -> dict[str, bytes]:
    """Return series.npz by its name. Small groups of cases are hidden in it, since the folder is public."""
    arrays: dict[str, Any] = {}
    for disease, part in report.diseases.items():
        series = {
            "cases": part.now.panel.cases,
            "reported": part.now.reported,
            "population": part.now.panel.population,
        }
        arrays |= {f"{disease}.{name}": values.astype(np.float32) for name, values in series.items()}
        arrays[f"{disease}.disbelieved"] = part.now.disbelieved
    facts = {
        "gaps": report.gaps,
        "language": report.language,
        "nesting": [dict(report.nesting.parents), dict(report.nesting.names)],
        "profiles": {
            disease: {place: without_small_groups(profile) for place, profile in part.profiles.items()}
            for disease, part in report.diseases.items()
        },
    }
    buffer = io.BytesIO()
    np.savez_compressed(buffer, facts=np.frombuffer(json.dumps(facts).encode(), np.uint8), **arrays)
    return {FILE: buffer.getvalue()}


def load(folder: Path, settings: Settings) -> Report:
    """Rebuild enough of a published report to make its documents, with the wording of today's settings."""
    if not ((folder / FILE).exists() and (folder / QUANTILES).exists()):
        raise InputError(f"{folder} holds no bulletin to make documents from. `arbo run` publishes one.")
    manifest = json.loads((folder / MANIFEST).read_text())
    week, period = start_of(manifest), period_in(manifest)
    places, alerts = (read_csv(folder / f"{name}.csv") for name in ("indicators", "alerts"))
    diseases = {}
    with np.load(folder / FILE) as series, np.load(folder / QUANTILES) as forecasts:
        facts = json.loads(series["facts"].tobytes())
        for disease, profiles in facts["profiles"].items():
            own = places[places["disease"] == disease].reset_index(drop=True).fillna({"notes": ""})
            now = _nowcast(
                series, disease, forecasts[f"{disease}.locations"].astype(object), week, period, own
            )
            diseases[disease] = DiseaseReport(
                now, forecasts[disease], own, alerts[alerts["disease"] == disease], {}, profiles
            )
    nesting = Nesting(*facts["nesting"])
    return Report(
        week, date.fromisoformat(manifest["as_of"]), period, facts["language"], settings.bulletin.title,
        diseases, {}, manifest["simulated"], manifest["historical"], tuple(map(tuple, facts["gaps"])),
        nesting, nesting.in_brazil(set(places["location"])), settings.bulletin, settings.alerts.channel,
    )  # fmt: skip


def _nowcast(
    series: Any, disease: str, locations: Any, week: date, period: Period, places: pd.DataFrame
) -> Nowcast:
    cases, reported, population = (
        series[f"{disease}.{name}"].astype(float) for name in ("cases", "reported", "population")
    )
    weeks = period.shifted(week, -np.arange(cases.shape[1])[::-1])
    no_weather = np.full(cases.shape, np.nan), np.full((len(cases), HORIZON), np.nan)
    panel = Panel(
        disease,
        locations,
        weeks,
        cases,
        population,
        *no_weather,
        np.zeros((len(cases), RECENT)),
        period=period,
    )
    return replace(
        Nowcast.of_settled(panel),
        reported=reported,
        disbelieved=series[f"{disease}.disbelieved"],
        method=places["nowcast"].to_numpy(),
    )
