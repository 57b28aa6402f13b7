"""The year's cases and their outcomes, beside those of the same weeks of the year before."""

import json
from collections.abc import Mapping

import numpy as np
import pandas as pd

from arbo.data.observations import OUTCOMES, PROFILE
from arbo.data.periods import period_of
from arbo.data.profiles import Profile, added_up
from arbo.nowcast.correction import Nowcast
from arbo.papers.r0.incidence import PER, classify
from arbo.settings import IncidenceRule

LAST_YEAR = "_last_year"  # ends the name of each total's twin
TOTALS = [f"year_{name}" for name in ("cases", *OUTCOMES)]
Sums = Mapping[str, tuple[str, ...]]  # the places that each sum is made of


def latest_details(details: pd.DataFrame, disease: str) -> pd.DataFrame:
    """Keep the latest version of each place's weekly cases and outcomes, and add its `year` and `number`."""
    own = details[details["disease"] == disease].sort_values("known_on", kind="stable")
    period = period_of(details)
    weeks = own.groupby(["location", period.column], as_index=False).last()
    years, numbers = period.years_and_numbers(weeks[period.column])
    return weeks.assign(year=years, number=numbers)


def with_totals(
    places: pd.DataFrame, now: Nowcast, weeks: pd.DataFrame, sums: Sums, rule: IncidenceRule
) -> pd.DataFrame:
    """Add this and last year's totals of cases and outcomes to the indicators. A parent sums its parts."""
    years, numbers = now.panel.years_and_numbers()
    year, reached = years[-1], numbers[-1]
    before = (years == year - 1) & (numbers <= reached)
    has_last_year = before.any() and numbers[before][0] == 1
    totals = pd.DataFrame(index=pd.Index(now.panel.locations))
    totals["year_cases"] = places["year_cases"].to_numpy()
    totals["year_cases" + LAST_YEAR] = now.believed[:, before].sum(axis=1) if has_last_year else np.nan
    for suffix, wanted in (("", year), (LAST_YEAR, year - 1)):
        rows = weeks[(weeks["year"] == wanted) & (weeks["number"] <= reached)]
        outcomes = rows.reindex(columns=OUTCOMES).astype(float)
        # A week without cases has no outcomes, whether or not the source says so.
        is_lacking = outcomes.isna().mul(rows["cases"] > 0, axis=0).groupby(rows["location"]).any()
        known = outcomes.groupby(rows["location"]).sum(min_count=1).mask(is_lacking).reindex(totals.index)
        for name in OUTCOMES:
            totals[f"year_{name}{suffix}"] = known[name].where(totals["year_cases" + suffix].notna())
    for whole in totals.index.intersection(list(sums)):
        parts = totals.reindex(list(sums[whole]))
        totals.loc[whole] = parts.sum(skipna=False).fillna(
            {"year_cases": parts["year_cases"].sum(min_count=1)}
        )
    places = places.assign(**{name: values.to_numpy() for name, values in totals.items()})
    is_sum = places["location"].isin(list(sums))
    added = places["year_cases"] / places["population"] * PER
    # A parent's class comes from its own curve, which lacks the weeks that too few of its parts reported.
    is_contradicted = is_sum & (places["class"] != classify(added.to_numpy(), rule.moderate, rule.high))
    places["incidence"] = places["incidence"].mask(is_sum, added.round(1))
    places["class"] = places["class"].mask(is_contradicted)
    return places


def deaths_by_year(weeks: pd.DataFrame, sums: Sums) -> pd.DataFrame:
    """The `deaths`, and those `under_investigation`, that are known for each `location` and `year`.

    The year before is among them, as a death in January may be of a case of December.
    """
    known = weeks.reindex(columns=["location", "year", "deaths", "deaths_under_investigation"]).fillna(0)
    own = known[~known["location"].isin(list(sums))].groupby(["location", "year"], as_index=False).sum()
    own = own.rename(columns={"deaths_under_investigation": "under_investigation"})
    own = own[(own["deaths"] + own["under_investigation"]) > 0]
    wholes = [own[own["location"].isin(parts)].assign(location=whole) for whole, parts in sums.items()]
    return pd.concat([own, *wholes]).groupby(["location", "year"], as_index=False).sum()


def profiles(weeks: pd.DataFrame, year: int, sums: Sums) -> dict[str, Profile]:
    if PROFILE not in weeks:
        return {}
    latest = weeks[weeks["year"] == year].groupby("location")[PROFILE].last().dropna()
    found: dict[str, Profile] = {str(place): json.loads(text) for place, text in latest.items()}
    wholes = {whole: added_up(found.get(part, {}) for part in parts) for whole, parts in sums.items()}
    return found | {whole: profile for whole, profile in wholes.items() if profile}
