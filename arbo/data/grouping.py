"""Which places belong together: those that report through the same region, and the parts of each sum."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from arbo.data.nesting import Nesting
from arbo.data.panel import Panel
from arbo.data.places import state_of
from arbo.numerics.arrays import Array


@dataclass(frozen=True)
class Grouping:
    health_regions: Mapping[str, str] = field(default_factory=dict)  # by place
    sums: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # the parts of each
    nesting: Nesting = field(default_factory=Nesting)

    def without(self, locations: Array) -> Self:
        """For a panel that leaves these places out. A sum that had one of them then stands on its own."""
        gone = set(locations)
        return replace(
            self, sums={whole: parts for whole, parts in self.sums.items() if gone.isdisjoint(parts)}
        )

    def rows(self, panel: Panel) -> tuple[list[Array], dict[int, Array]]:
        """The rows of each health region, of each state and of the whole source; and of each sum's parts."""
        row_of = {location: row for row, location in enumerate(panel.locations)}
        places = pd.Series({row: location for location, row in row_of.items() if location not in self.sums})
        regions = {tuple(places.index)}
        for labels in (places.map(self.health_regions.get), places.map(state_of)):
            regions |= {tuple(members.index) for _, members in places.groupby(labels)}
        sums = {
            row_of[whole]: np.array([row_of[part] for part in parts if part in row_of], int)
            for whole, parts in self.sums.items()
            if whole in row_of
        }
        return [np.array(rows) for rows in sorted(regions) if len(rows) > 1], sums
