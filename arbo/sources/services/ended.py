"""Tells the series that InfoDengue has stopped publishing for good from those that have only stalled."""

import json
from collections.abc import Collection, Mapping
from datetime import date
from pathlib import Path

from arbo.data.observations import INFODENGUE
from arbo.data.storage import write_bytes
from arbo.data.text import listed
from arbo.data.weeks import WEEK

Series = tuple[str, str]  # location, disease

ENDED_AFTER = 52 * WEEK  # outages of five months have come to an end
_CURRENT_WITHIN = 8 * WEEK
# InfoDengue has published no Zika since 2024-02-26. The date shows that where no other disease is watched.
_SWITCHED_OFF = {"zika": date(2024, 2, 26)}


def find(
    newest: Mapping[Series, date], answered: Collection[Series], before: Mapping[Series, date], day: date
) -> dict[Series, date]:
    """Return the last week of each series that has ended by `day`, given every series' `newest` week.

    A series has ended when the service answers for it, has added nothing for a year, and keeps another
    disease of the same place up to date. One found `before` stays ended until it gains a week.
    """
    current = {location for (location, _), week in newest.items() if day - week <= _CURRENT_WITHIN}

    def has_ended(series: Series, week: date) -> bool:
        location, disease = series
        shown = location in current or week <= _SWITCHED_OFF.get(disease, date.min)
        return before.get(series) == week or (series in answered and shown)

    return {
        series: week
        for series, week in newest.items()
        if day - week > ENDED_AFTER and has_ended(series, week)
    }


def news(
    now: Mapping[Series, date], before: Mapping[Series, date], newest: Mapping[Series, date]
) -> list[str]:
    """Write a note for each disease whose series have newly ended, and for each whose series have resumed."""
    fresh = [series for series in now if series not in before]
    back = [
        series for series, week in before.items() if series not in now and newest.get(series, week) > week
    ]
    notes = []
    for disease in sorted({disease for _, disease in [*fresh, *back]}):
        if places := sorted(place for place, of in fresh if of == disease):
            last = max(now[place, disease] for place in places)
            notes.append(
                f"{INFODENGUE} has published no {disease} for {listed(places)} after the week of {last}. "
                "arbo takes this as ended, and neither forecasts nor alerts on it unless it resumes. That "
                "does not mean that there are no cases."
            )
        if places := sorted(place for place, of in back if of == disease):
            notes.append(f"There are new counts of {disease} for {listed(places)}, so it is watched again.")
    return notes


def recall(path: Path) -> dict[Series, date]:
    """Read the endings that were announced. If the file is lost or damaged, they are announced again."""
    try:
        return {
            (location, disease): date.fromisoformat(week)
            for location, disease, week in json.loads(path.read_text())
        }
    except (OSError, ValueError, TypeError):
        return {}


def remember(path: Path, ended: Mapping[Series, date]) -> None:
    write_bytes(path, json.dumps([[*series, str(week)] for series, week in sorted(ended.items())]).encode())
