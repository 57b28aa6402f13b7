"""What a team has not been told yet."""

from datetime import date

import pandas as pd

from arbo.alerts.levels import CALM, NO_DATA, URGENCY, WARNING
from arbo.data.places import as_location, state_of
from arbo.data.text import fold
from arbo.data.weeks import WEEK
from arbo.settings import Team

ROSE, CLEARED, REMINDER, RESUMED = "rose", "cleared", "reminder", "resumed"
# (disease, location) -> the level that the team believes, and the week of the last message about it
Told = dict[tuple[str, str], tuple[str, date]]


def subscribed(team: Team, places: pd.DataFrame) -> pd.DataFrame:
    """The rows of the indicators table that the team follows."""
    wanted = places["location"].isin([as_location(place) for place in team.places])
    wanted |= places["name"].map(fold).isin([fold(place) for place in team.places])
    regions = [fold(region) for region in team.regions]
    for labels in (places["region"], places["region_code"], places["location"].map(state_of)):
        wanted |= labels.map(fold).isin(regions) & labels.notna()
    everywhere = not team.places and not team.regions
    return places[(wanted | everywhere) & (places["disease"].isin(team.diseases) | (not team.diseases))]


def news(
    levels: dict[tuple[str, str], str], told: Told, week: date, lowest: str, reminder_weeks: int
) -> tuple[dict[tuple[str, str], str], Told]:
    """The kind of notice that is due for each series, and what the team will believe once it is sent."""
    notices, updated = {}, {}
    for key, level in levels.items():
        before, when = told.get(key, (CALM, week))
        # A stalled feed is told to every team: whatever level it asked for may be hidden behind it.
        now_on, was_on = (one == NO_DATA or URGENCY[one] >= URGENCY[lowest] for one in (level, before))
        if before == NO_DATA and level != NO_DATA:
            notices[key] = RESUMED
        elif (
            now_on
            and level != before
            and (level == NO_DATA or not was_on or URGENCY[level] > URGENCY[before])
        ):
            notices[key] = ROSE
        elif was_on and not now_on:
            notices[key] = CLEARED
        elif now_on and URGENCY[level] >= URGENCY[WARNING] and week - when >= reminder_weeks * WEEK:
            notices[key] = REMINDER
        if key in notices or level != before:
            updated[key] = (level, week if key in notices else when)
    return notices, updated
