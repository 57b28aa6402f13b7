"""One level for each place and disease. It rises at once, and falls only after staying lower."""

from datetime import date

import numpy as np
import pandas as pd

from arbo.data.weeks import WEEK
from arbo.numerics.arrays import Array

CALM, WATCH, WARNING, SEVERE, NO_DATA = "calm", "watch", "warning", "severe", "no_data"
NO_REFERENCE = "no_reference"  # the reason for `no_data` where there are counts, but no threshold to trust
# The order in which levels are listed and compared: a silent feed comes just under a warning.
RANK = {CALM: 0, WATCH: 1, NO_DATA: 1.9, WARNING: 2, SEVERE: 3}
# A silent feed may hide anything, so for mail it is as urgent as a warning.
URGENCY = RANK | {NO_DATA: RANK[WARNING]}


def lower_of(first: Array, second: Array) -> Array:
    return np.where(pd.Index(first).map(RANK) <= pd.Index(second).map(RANK), first, second)


def highest(levels: pd.DataFrame) -> pd.Series:
    """The highest `level` of each `location` in the table."""
    return (
        levels.loc[levels["level"].map(RANK).sort_values(kind="stable").index]
        .groupby("location")["level"]
        .last()
    )


def raw_levels(alerts: pd.DataFrame, locations: pd.Index) -> pd.Series:
    """Each place's level from this week's alerts alone. A silent feed overrides the other rules."""
    levels = highest(alerts).reindex(locations, fill_value=CALM)
    unknown = alerts[alerts["rule"] == NO_DATA]
    # Counts that are known but have nothing to be measured against may still grow enough for a warning.
    overriding = unknown.loc[unknown["reason"] != NO_REFERENCE, "location"]
    return levels.mask(locations.isin(overriding), NO_DATA)


def held_levels(raw: pd.Series, earlier: pd.DataFrame, week: date, hold_weeks: int) -> pd.Series:
    """The highest level of the last `hold_weeks`. `earlier` has past weeks' raw levels."""
    recent = earlier[
        (earlier["week"] > week - hold_weeks * WEEK)
        & (earlier["week"] < week)
        & (earlier["level"] != NO_DATA)
    ]
    held = highest(recent).reindex(raw.index, fill_value=CALM)
    return raw.mask((held.map(RANK) > raw.map(RANK)) & (raw != NO_DATA), held)


def no_earlier_levels() -> pd.DataFrame:
    """The table of earlier weeks' levels: `level` is what the rules said, and `held` what was published."""
    return pd.DataFrame(columns=["week", "location", "level", "held"])


def decide_levels(
    alerts: pd.DataFrame, locations: Array, earlier: pd.DataFrame, week: date, hold_weeks: int
) -> pd.DataFrame:
    """By location: the `level` to publish, the `raw_level` of this week alone, and the `previous_level`."""
    raw = raw_levels(alerts, pd.Index(locations))
    previous = earlier.sort_values("week").groupby("location")["held"].last().reindex(raw.index)
    level = held_levels(raw, earlier, week, hold_weeks)
    return pd.DataFrame({"level": level, "raw_level": raw, "previous_level": previous})


def with_week(earlier: pd.DataFrame, levels: pd.DataFrame, week: date, hold_weeks: int) -> pd.DataFrame:
    """The table of earlier levels once `levels` are published, without the weeks that no longer count."""
    latest = pd.DataFrame(
        {"week": week, "location": levels.index, "level": levels["raw_level"], "held": levels["level"]}
    )
    return pd.concat([earlier[earlier["week"] > week - hold_weeks * WEEK], latest], ignore_index=True)
