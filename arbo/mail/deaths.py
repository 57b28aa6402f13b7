"""Works out which deaths a team has not yet been told of."""

import pandas as pd

from arbo.report import Report

# (disease, location, year) -> the deaths, and those under investigation
Deaths = dict[tuple[str, str, int], tuple[int, int]]


def known(report: Report, places: pd.DataFrame, told: Deaths) -> Deaths:
    """Return the current deaths of these places. A count that fell to 0 is kept, so that a rise is news."""
    series = set(zip(places["disease"], places["location"], strict=True))
    found: Deaths = dict.fromkeys(
        (key for key in told if key[:2] in series and key[2] >= report.year - 1), (0, 0)
    )
    for disease, part in report.diseases.items():
        # Keep one entry even if nobody has died, so that the first death is not taken for a first count.
        recorded = places[(places["disease"] == disease) & places["year_deaths"].notna()]
        found |= {(disease, place, report.year): (0, 0) for place in recorded["location"].head(1)}
        for place, year, deaths, doubtful in (
            () if part.deaths is None else part.deaths.itertuples(index=False)
        ):
            if (disease, place) in series:
                found[disease, place, int(year)] = int(deaths), int(doubtful)
    return found


def new(now: Deaths, told: Deaths, first_year: int) -> dict[tuple[str, str], tuple[int, int]]:
    """Return each series' rise in confirmed deaths and in those under investigation, from `first_year` on."""
    found: dict[tuple[str, str], tuple[int, int]] = {}
    for (disease, place, _), (confirmed, opened) in changes(now, told, first_year, with_falls=False).items():
        earlier = found.get((disease, place), (0, 0))
        found[disease, place] = earlier[0] + confirmed, earlier[1] + opened
    return found


def is_first_count(now: Deaths, told: Deaths, year: int, first_count_owed: int | None) -> bool:
    """Whether the news is the year's whole count, as in a team's first message or its repetition."""
    if not told:
        return True
    knows_of_some = any(any(counts) for key, counts in told.items() if key[2] >= year)
    has_earlier_news = new(now, told, year) != new(now, told, year - 1)
    return first_count_owed == year and not knows_of_some and not has_earlier_news


def changes(now: Deaths, told: Deaths, first_year: int, *, with_falls: bool) -> Deaths:
    """Return by how much each count has risen since the team was told, and if asked, fallen."""
    found: Deaths = {}
    for key, counts in now.items():
        deaths, doubtful = (
            count - before for count, before in zip(counts, told.get(key, (0, 0)), strict=True)
        )
        change = (deaths, doubtful) if with_falls else (max(deaths, 0), max(doubtful, 0))
        if key[2] >= first_year and any(change):
            found[key] = change
    return found
