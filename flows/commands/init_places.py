"""The places file that `arbo init` writes from a team's own cases and boundaries."""

from collections.abc import Mapping

import pandas as pd

from arbo.sources.formats.place_files import Rings, centres
from arbo.sources.merged import Merged
from arbo.sources.parsing.locations import PARENT_SEPARATOR


def places_table(
    merged: Merged, shapes: Mapping[str, Rings], coordinates: tuple[float, float] | None
) -> pd.DataFrame:
    """Make a row for each place and each of its parents. Those without a boundary get `coordinates`."""
    latest = merged.latest.reindex(columns=["location", "name", "population"]).groupby("location").last()
    table = latest.assign(name=latest["name"].astype("str").fillna(latest.index.to_series()))
    table = table.join(centres(shapes, table["name"].to_dict()))
    if coordinates:
        table = table.fillna(dict(zip(("latitude", "longitude"), coordinates, strict=True)))
    parents, names = {}, {}
    for place in table.index.intersection(list(merged.parents)):
        line, child = merged.parents[place].split(PARENT_SEPARATOR), place
        for step, name in enumerate(line):
            # A parent is identified with all its ancestors, since a province often shares its capital's name.
            parent = PARENT_SEPARATOR.join(line[step:])
            if parent in merged.parents and parent in table.index:
                parent = f"{parent} (total)"
            if parent != child:
                parents[child], names[parent] = parent, name
            child = parent
    added = pd.DataFrame(
        {"name": {parent: name for parent, name in names.items() if parent not in table.index}}
    )
    table = pd.concat([table, added]) if len(added) else table
    return table.assign(parent=pd.Series(parents, dtype="str")).rename_axis("location").reset_index()
