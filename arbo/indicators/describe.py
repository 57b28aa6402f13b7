"""The columns of the indicators table that describe a place: its name, sources and track record."""

import numpy as np
import pandas as pd

from arbo.data.known import Known
from arbo.data.places import STATES, state_of
from arbo.data.text import one_line
from arbo.evaluation.scores import Scored, covered
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import MEDIAN

_FEWEST_TARGETS = 12


def labels(known: Known, disease: str, locations: Array) -> pd.DataFrame:
    """Each location's name, region and sources, as known on the run's day."""
    versions, nesting = known.labels, known.grouping.nesting
    own = versions.loc[
        versions["disease"] == disease, ["location", "source", "case_definition", "date_basis"]
    ]
    table = own.groupby("location").last().reindex(locations)
    names = versions.groupby("location")["name"].last().reindex(table.index)
    listed = known.gazetteer.table.reindex(table.index)
    codes = table.index.to_series()
    usual = codes.map(lambda code: STATES[code][1] if code in STATES else nesting.names.get(code))
    names = _printable(listed["name"]).fillna(_printable(names)).fillna(_printable(usual)).fillna(codes)
    parents = codes.map(nesting.parents.get).astype("str")
    # A name that several places share gets its state or its parent, and failing that its code.
    within = (
        codes.map(state_of).astype("str").fillna(parents.map(nesting.names.get).astype("str")).fillna(codes)
    )
    qualified = names + " (" + within + ")"
    shared = names.duplicated(keep=False) & ~codes.isin(STATES)
    names = names.mask(shared, qualified.mask(qualified.duplicated(keep=False), names + " (" + codes + ")"))
    weather = versions[versions["has_temperature"]].groupby("location")["source"].last()
    return table.assign(
        weather_source=weather.reindex(table.index),
        name=_printable(names).fillna("?"),
        region=_printable(listed["health_region"]),
        region_code=listed["health_region_code"],
        parent=parents,
    )


def _printable(names: pd.Series) -> pd.Series:
    """Clean names that a service gave or an earlier release stored. One of which nothing is left is blank."""
    cleaned = names.map(one_line, na_action="ignore").astype("str")
    return cleaned.where(cleaned != "")


def track_record(published: Scored | None, tested: Scored | None) -> pd.DataFrame:
    """Score each place's past forecasts: the published ones if there are enough, else the `tested` ones."""
    tables = []
    for basis, scored in (("published", published), ("test", tested)):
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
