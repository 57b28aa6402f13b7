"""Says which places belong together: those in the same region, and the parts of each summed place."""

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
    populations: Mapping[str, float] = field(default_factory=dict)  # as the places file or IBGE gives them

    def without(self, locations: Array) -> Self:
        """Drop the sums that include any of these locations, so that each is treated as an ordinary place."""
        gone = set(locations)
        return replace(
            self, sums={whole: parts for whole, parts in self.sums.items() if gone.isdisjoint(parts)}
        )

    def rows(self, panel: Panel) -> tuple[list[Array], dict[int, Array]]:
        """Return the panel's rows for each group (health region, state, all places), and each sum's parts."""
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
