"""Adds up the counts of places to those of their parents."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import takewhile

import pandas as pd

from arbo.data.nesting import Nesting
from arbo.data.periods import period_of
from arbo.data.places import Gazetteer

_LEAST_SHARE = 0.95  # of the population, whose places must have reported a week
_LEAST_MEASURED_SHARE = 0.5  # of the population, whose places must have a temperature
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Sums:
    versions: pd.DataFrame
    parts: Mapping[str, tuple[str, ...]]  # the places that went into each sum


def add_up(versions: pd.DataFrame, gazetteer: Gazetteer, nesting: Nesting) -> Sums:
    """Add up the places' counts in `versions`, to make a series for each parent that has none of its own.

    A parent gets a new version whenever one of its parts did, so that its delays can be learned too.
    A week counts only once places holding 95% of the population have reported it: a sum over fewer
    would read as a fall in cases.
    """
    parts = versions[versions["cases"].notna()]
    counted, wholes = set(parts["location"].unique()), set(nesting.parents.values())
    # The parents at one depth share no part, so they are added up together.
    by_depth: dict[int, dict[str, str]] = {}
    for place in (place for place in nesting.parents if place in counted or place not in wholes):
        ancestors = nesting.ancestors(place)
        for step, ancestor in enumerate(takewhile(lambda one: one not in counted, ancestors)):
            by_depth.setdefault(len(ancestors) - step, {})[place] = ancestor
    people = (
        gazetteer.table["population"]
        .astype(float)
        .combine_first(versions.groupby("location")["population"].last())
    )
    sums = [
        _sum(parts, pd.Series(whole), people, nesting.names)
        for _, whole in sorted(by_depth.items(), reverse=True)
        if not counted.isdisjoint(whole)
    ]
    table = pd.concat([versions.iloc[:0], *(one.versions for one in sums)]).reindex(columns=versions.columns)
    members = {whole: places for one in sums for whole, places in one.parts.items()}
    return Sums(table.astype(versions.dtypes.to_dict()), members)


def _sum(parts: pd.DataFrame, whole: pd.Series, people: pd.Series, names: Mapping[str, str]) -> Sums:
    """Add up the versions in `parts`. `whole` gives the parent of every place, even of one without counts."""
    weight = people.reindex(whole.index)
    weight = weight.fillna(weight.median()).fillna(1.0)
    parts = (
        parts.assign(whole=parts["location"].map(whole))
        .dropna(subset="whole")
        .sort_values("known_on", kind="stable")
    )
    share = parts["location"].map(weight / weight.groupby(whole).transform("sum"))
    summed = ["cases", "population", "cases_est", "share", "weighted_temp", "measured_share"]
    parts = parts.assign(
        share=share,
        cases_est=parts["cases_est"].fillna(parts["cases"]),
        weighted_temp=parts["temp_mean"] * share,
        measured_share=share.where(parts["temp_mean"].notna()),
    )
    # Each version becomes its change from the one before, so that a running sum gives the whole's versions.
    series = parts.groupby(period_of(parts).key, sort=False).ngroup()
    standing = parts[summed].groupby(series).ffill().fillna(0)
    parts[summed] = standing - standing.groupby(series).shift(fill_value=0)

    key = ["whole", "disease", period_of(parts).column]
    rules = dict.fromkeys(summed, "sum") | dict.fromkeys(
        ["dated", "seen_on", "loaded_on", "extracted_on"], "max"
    )
    wholes = parts.groupby([*key, "known_on"], as_index=False).agg(
        rules | dict.fromkeys(["source", "case_definition", "date_basis"], "last")
    )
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
    return Sums(wholes, places)
