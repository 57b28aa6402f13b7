"""Works out which places and diseases a team follows."""

import pandas as pd

from arbo.data.places import as_location
from arbo.data.text import fold
from arbo.report import Report
from arbo.settings import Team


def named(names: list[str], report: Report) -> set[str]:
    """Find the locations that these codes or names mean, including parents and health regions."""
    places = report.places.drop_duplicates("location")
    wanted, codes = set(map(fold, names)), {*names, *map(as_location, names)}
    labels = [*zip(places["location"], places["name"], strict=True), *report.nesting.names.items()]
    labels += zip(_health_regions(places), places["region"], strict=True)
    return codes | {
        code
        for code, name in labels
        if names and pd.notna(code) and not wanted.isdisjoint([fold(name), fold(code)])
    }


def _health_regions(places: pd.DataFrame) -> pd.Series:
    """Identify each place's health region by its code, or by its name if the places file gives no code."""
    return places["region_code"].astype("str").fillna(places["region"].astype("str"))


def subscribed(team: Team, report: Report) -> pd.DataFrame:
    """Select the rows of the indicators that the team follows: its places, and all within its regions."""
    places = report.places
    wanted = pd.Series(not team.places and not team.regions, places.index)
    if team.places:
        wanted |= places["location"].isin(list(named(team.places, report)))
    if team.regions:
        regions = named(team.regions, report)
        wanted |= places["location"].isin(list(report.within(regions)))
        wanted |= _health_regions(places).isin(list(regions))  # a health region need not be a parent
    return places[wanted & (places["disease"].isin(team.diseases) | (not team.diseases))]


def with_documents(teams: list[Team], report: Report) -> set[str]:
    """Return the reported places that some team names, which therefore get documents of their own."""
    return named([name for team in teams for name in (*team.places, *team.regions)], report) & set(
        report.holders
    )
