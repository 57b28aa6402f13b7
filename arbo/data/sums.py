"""Adding municipalities up to health regions and states."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from arbo.data.observations import SIMULATED
from arbo.data.places import STATES, Gazetteer, is_municipality, state_of

_LEAST_SHARE = 0.95  # of the population, whose places must have reported a week
_LEAST_MEASURED_SHARE = 0.5  # of the population, whose places must have a temperature
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Sums:
    versions: pd.DataFrame
    parts: Mapping[str, tuple[str, ...]]  # the places that went into each sum


def add_up(versions: pd.DataFrame, gazetteer: Gazetteer, level: str) -> Sums:
    """The municipalities' archive `versions`, summed to each "whole" at `level`: a state or health region.

    A whole gets a new version whenever one of its parts did, so that its delays can be learned too.
    A week counts only once places holding 95% of the population have reported it: a sum over fewer
    would read as a fall in cases.
    """
    parts = versions[versions["cases"].notna() & (versions["source"] != SIMULATED)]
    codes = [code for code in parts["location"].unique() if is_municipality(code)]
    members = gazetteer.table.reindex(gazetteer.table.index.union(codes))
    members = members[[is_municipality(code) for code in members.index]]
    if level == "state":
        whole = members.index.to_series().map(state_of)
        names = {state: name for state, (_, name, _) in STATES.items()}
    else:
        whole = members["health_region_code"].dropna()
        labels = members["health_region"][whole.index].fillna(whole)
        names = {code: f"{label} (região de saúde)" for code, label in zip(whole, labels, strict=True)}
    if whole.empty or not codes:
        return Sums(versions.iloc[:0], {})
    weight = members["population"].astype(float).fillna(1.0)
    parts = (
        parts.assign(whole=parts["location"].map(whole))
        .dropna(subset="whole")
        .sort_values("known_on", kind="stable")
    )
    parts = parts[~parts["whole"].isin(versions["location"].unique())]
    share = parts["location"].map(weight / weight.groupby(whole).transform("sum"))
    summed = ["cases", "population", "cases_est", "share", "weighted_temp", "measured_share"]
    parts = parts.assign(
        share=share,
        cases_est=parts["cases_est"].fillna(parts["cases"]),
        weighted_temp=parts["temp_mean"] * share,
        measured_share=share.where(parts["temp_mean"].notna()),
    )
    # Each version becomes its change from the one before, so that a running sum gives the whole's versions.
    series = parts.groupby(["location", "disease", "week_start"], sort=False).ngroup()
    standing = parts[summed].groupby(series).ffill().fillna(0)
    parts[summed] = standing - standing.groupby(series).shift(fill_value=0)

    key = ["whole", "disease", "week_start"]
    rules = dict.fromkeys(summed, "sum") | dict.fromkeys(
        ["dated", "seen_on", "loaded_on", "extracted_on"], "max"
    )
    wholes = parts.groupby([*key, "known_on"], as_index=False).agg(rules | {"source": "last"})
    wholes[summed] = wholes.groupby(key)[summed].cumsum()
    wholes = wholes[wholes["share"] >= _LEAST_SHARE - _ROUNDING].rename(columns={"whole": "location"})
    wholes = wholes.assign(
        name=wholes["location"].map(names),
        population=wholes["population"].where(wholes["population"] > 0),
        temp_mean=(wholes["weighted_temp"] / wholes["measured_share"]).where(
            wholes["measured_share"] > _LEAST_MEASURED_SHARE
        ),
    )
    places = parts.groupby("whole")["location"].unique().map(tuple).to_dict()
    return Sums(wholes.reindex(columns=versions.columns).astype(versions.dtypes.to_dict()), places)
