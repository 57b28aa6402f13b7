"""Adds zeros for the towns that a whole state's list never names. Without them, their sums stay unknown."""

from collections.abc import Sequence

import pandas as pd

from arbo.data.observations import KEY, LABELS, Coverage, zero_rows
from arbo.data.places import Gazetteer, state_of
from arbo.sources.reading import Reading, add_place_facts

_SAME_FOR_ALL_TOWNS = [column for column in ("disease", "week_start", "partial", *LABELS) if column != "name"]


def add_absent_towns(readings: Sequence[Reading], stored: pd.DataFrame | None, gazetteer: Gazetteer) -> None:
    """Add zeros for the towns that only the gazetteer knows. The archive fills in those that it has seen."""
    tables = [reading.table for reading in readings] + ([] if stored is None else [stored])
    for reading in readings:
        zeros = [
            zero_rows(_unseen_towns(one, tables, gazetteer), _covered_weeks(reading, one), reading.table)
            for one in reading.coverage
            if one.absent_is_zero and one.complete_for_states
        ]
        if any(map(len, zeros)):
            added = pd.concat(zeros).drop_duplicates(KEY).assign(row=0)
            reading.table = pd.concat([reading.table, added], ignore_index=True)
            reading.notes.append(
                f"{added['location'].nunique()} town(s) of its states have no record, and count as zero"
            )
            add_place_facts(reading, gazetteer)


def _unseen_towns(coverage: Coverage, tables: list[pd.DataFrame], gazetteer: Gazetteer) -> pd.DataFrame:
    seen = set().union(*(one.loc[one["disease"] == coverage.disease, "location"].unique() for one in tables))
    states = sorted(set(filter(None, map(state_of, coverage.locations))))
    towns = [town for state in states for town in gazetteer.municipalities(state) if town not in seen]
    return pd.DataFrame({"location": towns}, dtype="str")


def _covered_weeks(reading: Reading, coverage: Coverage) -> pd.DataFrame:
    table, span = reading.table, map(pd.Timestamp, (coverage.first_week, coverage.last_week))
    own = table[table["week_start"].between(*span) & (table["disease"] == coverage.disease)]
    return own.filter(_SAME_FOR_ALL_TOWNS).drop_duplicates("week_start")
