"""One level for each place and disease. It rises at once, and falls only after staying lower."""

from collections.abc import Iterable, Mapping
from datetime import date

import pandas as pd

from arbo.data.periods import Period

CALM, WATCH, WARNING, SEVERE, NO_DATA = "calm", "watch", "warning", "severe", "no_data"
# The reasons for `no_data` where counts are coming, but cannot show that all is calm.
NO_REFERENCE, BACKLOG, POPULATION = INCONCLUSIVE = "no_reference", "backlog", "population"
# The order in which levels are listed and compared: a silent feed comes just under a warning.
RANK = {CALM: 0, WATCH: 1, NO_DATA: 1.9, WARNING: 2, SEVERE: 3}
# A silent feed may hide anything, so for mail it is as urgent as a warning.
URGENCY = RANK | {NO_DATA: RANK[WARNING]}
# By earlier week and then by location: the level that the rules gave, and the level that was published.
PastLevels = Mapping[date, Mapping[str, tuple[str, str]]]


def highest(levels: Iterable[tuple[str, str]]) -> dict[str, str]:
    """The highest level of each location, from pairs of a location and a level."""
    return dict(sorted(levels, key=lambda pair: RANK[pair[1]]))


def raw_levels(alerts: pd.DataFrame, locations: Iterable[str]) -> dict[str, str]:
    """Each place's level from this week's alerts alone. A silent feed overrides the other rules."""
    rows = list(
        zip(*(alerts[name].tolist() for name in ("location", "level", "rule", "reason")), strict=True)
    )
    levels = highest((location, level) for location, level, _, _ in rows)
    # Counts that cannot show calm may still be high enough for a warning.
    levels |= {
        place: NO_DATA for place, _, rule, reason in rows if rule == NO_DATA and reason not in INCONCLUSIVE
    }
    return {location: levels.get(location, CALM) for location in locations}


def held_since(week: date, period: Period, hold_weeks: int) -> date:
    """Return the earliest period whose level still counts in `week`, as levels last for `hold_weeks`."""
    return period.shift(week, 1 - period.count(hold_weeks))


def decide_levels(
    alerts: pd.DataFrame, locations: Iterable[str], earlier: PastLevels, since: date
) -> pd.DataFrame:
    """Return each location's `level` to publish, its `raw_level` from this week, and its `previous_level`.

    The level to publish is the highest raw level from the week `since` on, unless the feed is silent.
    """
    raw = raw_levels(alerts, locations)
    recent = [
        (place, level)
        for week, levels in earlier.items()
        for place, (level, _) in levels.items()
        if week >= since and level != NO_DATA
    ]
    held = highest([*recent, *raw.items()])
    previous = {place: level for week in sorted(earlier) for place, (_, level) in earlier[week].items()}
    rows = [
        (NO_DATA if level == NO_DATA else held[place], level, previous.get(place))
        for place, level in raw.items()
    ]
    return pd.DataFrame(rows, list(raw), ["level", "raw_level", "previous_level"], dtype="str")


def with_week(earlier: PastLevels, levels: pd.DataFrame, week: date, since: date) -> PastLevels:
    """The past levels once this week's `levels` are published, without the weeks that no longer count."""
    pairs = zip(levels["raw_level"].tolist(), levels["level"].tolist(), strict=True)
    latest = dict(zip(levels.index.tolist(), pairs, strict=True))
    return {past: kept for past, kept in earlier.items() if past >= since} | {week: latest}
