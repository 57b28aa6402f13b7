"""Which places and diseases a team follows."""

import pandas as pd

from arbo.data.places import as_location
from arbo.data.text import fold
from arbo.report import Report
from arbo.settings import Team


def named(names: list[str], report: Report) -> set[str]:
    """The locations that these codes or names mean. A parent or a health region need not have a row."""
    places = report.places.drop_duplicates("location")
    wanted, codes = set(map(fold, names)), {*names, *map(as_location, names)}
    labels = [*zip(places["location"], places["name"], strict=True), *report.nesting.names.items()]
    labels += zip(places["region_code"], places["region"], strict=True)
    return codes | {
        code
        for code, name in labels
        if names and pd.notna(code) and not wanted.isdisjoint([fold(name), fold(code)])
    }


def subscribed(team: Team, report: Report) -> pd.DataFrame:
    """The rows of the indicators table that the team follows: its places, and all within its regions."""
    places = report.places
    wanted = pd.Series(not team.places and not team.regions, places.index)
    if team.places:
        wanted |= places["location"].isin(list(named(team.places, report)))
    if team.regions:
        regions = named(team.regions, report)
        within = [
            place
            for place, holders in report.holders.items()
            if place in regions or not regions.isdisjoint(holders)
        ]
        wanted |= places["location"].isin(within)
        for labels in (places["region"], places["region_code"]):  # a health region need not be a parent
            wanted |= labels.notna() & labels.map(fold).isin(list(map(fold, team.regions)))
    return places[wanted & (places["disease"].isin(team.diseases) | (not team.diseases))]


def with_documents(teams: list[Team], report: Report) -> set[str]:
    """The places that some team names, and that therefore get documents of their own."""
    return named([name for team in teams for name in (*team.places, *team.regions)], report) & set(
        report.holders
    )
