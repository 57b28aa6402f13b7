"""Completes the indicators table with what the numbers alone do not hold: names, levels and track records."""

from dataclasses import replace

import numpy as np
import pandas as pd

from arbo.alerts.levels import held_levels, raw_levels
from arbo.data.places import STATES, Gazetteer, state_of
from arbo.evaluation.scores import Scored, covered
from arbo.numerics.quantiles import MEDIAN
from arbo.report import DiseaseReport

_FEWEST_TARGETS = 12
_FIRST = ["location", "name", "disease", "reference_date", "level", "raw_level", "previous_level"]


def labels(versions: pd.DataFrame, gazetteer: Gazetteer, disease: str) -> pd.DataFrame:
    """By location. `versions` are the labels of what was known on the run's day."""
    own = versions.loc[
        versions["disease"] == disease, ["location", "source", "case_definition", "date_basis"]
    ]
    table = own.groupby("location").last()
    names = versions.groupby("location")["name"].last().reindex(table.index)
    known = gazetteer.table.reindex(table.index)
    codes = table.index.to_series()
    names = (
        known["name"]
        .astype("str")
        .fillna(names)
        .fillna(codes.map(lambda code: STATES[code][1] if code in STATES else code))
    )
    weather = versions[versions["has_temperature"]].groupby("location")["source"].last()
    return table.assign(
        weather_source=weather.reindex(table.index),
        name=names,
        region=known["health_region"],
        region_code=known["health_region_code"],
    )


def track_record(published: Scored | None, rehearsed: Scored | None) -> pd.DataFrame:
    """By location: how forecasts did, from published ones where there are enough, else from the test."""
    tables = []
    for basis, scored in (("published", published), ("test", rehearsed)):
        if scored is not None:
            near = scored.headline()
            miss = np.abs(near.quantiles[:, MEDIAN] - near.observed) / near.observed.clip(min=1)
            groups = pd.DataFrame(
                {"held": covered(near.quantiles, near.observed, 0.95), "miss": miss}
            ).groupby(near.location)
            table = pd.DataFrame(
                {
                    "past_basis": basis,
                    "past_forecasts": groups.size(),
                    "past_coverage_95": groups["held"].mean().round(3),
                    "past_typical_miss": groups["miss"].median().round(2),
                }
            )
            tables.append(table[table["past_forecasts"] >= _FEWEST_TARGETS])
    joined = pd.concat(
        tables
        or [pd.DataFrame(columns=["past_basis", "past_forecasts", "past_coverage_95", "past_typical_miss"])]
    )
    return joined[~joined.index.duplicated()]


def describe(
    report: DiseaseReport, facts: pd.DataFrame, earlier: pd.DataFrame, hold_weeks: int
) -> DiseaseReport:
    """`facts` are columns by location; `earlier` is the ledger's levels of the weeks before."""
    locations, week = pd.Index(report.places["location"]), report.now.panel.reference
    raw = raw_levels(report.alerts, locations)
    previous = earlier.sort_values("week").groupby("location")["held"].last().reindex(locations)
    places = report.places.join(facts, on="location").assign(
        level=held_levels(raw, earlier, week, hold_weeks).to_numpy(),
        raw_level=raw.to_numpy(),
        previous_level=previous.to_numpy(),
    )
    # A name that several places share gets its state, or failing that its code.
    shared = places["name"].duplicated(keep=False) & ~places["location"].isin(STATES)
    places.loc[shared, "name"] += (
        places.loc[shared, "location"].map(lambda code: f" ({state_of(code) or code})").astype("str")
    )
    return replace(report, places=places[[*_FIRST, *places.columns.drop(_FIRST)]])
