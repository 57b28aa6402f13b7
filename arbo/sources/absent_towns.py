"""Zeros for the towns that a list of a whole state never names. Without them, their sums stay unknown."""

from collections.abc import Sequence

import pandas as pd

from arbo.data.observations import LABELS, counts_in
from arbo.data.places import Gazetteer, state_of
from arbo.sources.reading import Reading, add_place_facts


def add_absent_towns(readings: Sequence[Reading], stored: pd.DataFrame | None, gazetteer: Gazetteer) -> None:
    """A town that the archive or another file knows is left to them."""
    tables = [reading.table for reading in readings] + ([] if stored is None else [stored])
    for reading in readings:
        table, zeros = reading.table, []
        for coverage in (one for one in reading.coverage if one.absent_is_zero and one.complete_for_states):
            known = {
                place
                for one in tables
                for place in one.loc[one["disease"] == coverage.disease, "location"].unique()
            }
            states = sorted(set(filter(None, map(state_of, coverage.locations))))
            towns = [
                town for state in states for town in gazetteer.municipalities(state) if town not in known
            ]
            is_covered = table["week_start"].between(
                *map(pd.Timestamp, (coverage.first_week, coverage.last_week))
            )
            shared = [column for column in ("disease", "week_start", "partial", *LABELS) if column != "name"]
            weeks = table.loc[
                is_covered & (table["disease"] == coverage.disease), table.columns.intersection(shared)
            ]
            zeros.append(
                weeks.drop_duplicates("week_start").merge(
                    pd.Series(towns, name="location", dtype="str"), how="cross"
                )
            )
        if any(map(len, zeros)):
            counts = dict.fromkeys(counts_in(table.dropna(axis=1, how="all")), 0.0)
            added = (
                pd.concat(zeros)
                .drop_duplicates(["location", "disease", "week_start"])
                .assign(row=0, **counts)
            )
            reading.table = pd.concat([table, added], ignore_index=True)
            reading.notes.append(
                f"{added['location'].nunique()} town(s) of its states have no record, and count as zero"
            )
            add_place_facts(reading, gazetteer)
