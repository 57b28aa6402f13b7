"""Which places and diseases a team follows."""

import pandas as pd

from arbo.data.places import as_location, state_of
from arbo.data.text import fold
from arbo.settings import Team


def subscribed(team: Team, places: pd.DataFrame) -> pd.DataFrame:
    """The rows of the indicators table that the team follows."""
    wanted = places["location"].isin([*team.places, *map(as_location, team.places)])
    wanted |= places["name"].map(fold).isin([fold(place) for place in team.places])
    regions = [fold(region) for region in team.regions]
    for labels in (places["region"], places["region_code"], places["location"].map(state_of)):
        wanted |= labels.map(fold).isin(regions) & labels.notna()
    everywhere = not team.places and not team.regions
    return places[(wanted | everywhere) & (places["disease"].isin(team.diseases) | (not team.diseases))]
