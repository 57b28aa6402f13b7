"""All that a week concluded. Pages, files and mail only render it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from arbo.data.nesting import Nesting
from arbo.data.periods import Period
from arbo.data.profiles import Profile
from arbo.evaluation.seasons import SeasonRecord
from arbo.nowcast.correction import Nowcast
from arbo.numerics.arrays import Array
from arbo.settings import Bulletin, ChannelRule

# Something that readers must know is missing: a key under [gap] in the catalogues, and its detail.
Gap = tuple[str, str]


@dataclass(frozen=True)
class Provenance:
    """Where a disease's forecast came from."""

    model: str
    version: int | None  # in the registry; None for a model that is not registered
    reason: str
    data_digest: str
    run_id: str | None = None
    outbreak_version: int | None = None  # of the classifier behind `p_epidemic`


@dataclass(frozen=True)
class DiseaseReport:
    """One disease, place by place. Axis 0 of every array follows the rows of `places`."""

    now: Nowcast
    quantiles: Array  # [places, HORIZONS, levels]
    places: pd.DataFrame  # the indicators table
    alerts: pd.DataFrame  # a row for each rule that is on
    curves: Mapping[str, Array]  # for charts: channel, rt, erg and sir, each [places, ...]
    profiles: Mapping[str, Profile] = field(default_factory=dict)  # of this year, with nothing hidden yet
    deaths: pd.DataFrame | None = None  # by `location` and `year`
    season_record: SeasonRecord = field(default_factory=SeasonRecord)

    def select(self, rows: Array) -> Self:
        places = self.places.iloc[rows]
        return replace(
            self,
            now=self.now.select(rows),
            quantiles=self.quantiles[rows],
            places=places,
            alerts=self.alerts[self.alerts["location"].isin(places["location"])],
            curves={name: values[rows] for name, values in self.curves.items()},
            profiles={place: self.profiles[place] for place in places["location"] if place in self.profiles},
        )

    def of(self, location: str) -> Self:
        return self.select(self.now.panel.rows_of(np.array([location])))


@dataclass(frozen=True)
class Report:
    week: date  # the reference week's Sunday, or the month's first day
    day: date  # the data are as known on this day
    period: Period
    language: str
    title: str | None
    diseases: Mapping[str, DiseaseReport]
    provenance: Mapping[str, Provenance]
    simulated: bool = False
    historical: bool = False
    gaps: tuple[Gap, ...] = ()
    nesting: Nesting = field(default_factory=Nesting)
    in_brazil: frozenset[str] = frozenset()  # the locations for which Brazil's contingency stages hold
    bulletin: Bulletin = field(default_factory=Bulletin)  # the department's name and its own words
    channel_rule: ChannelRule = field(default_factory=ChannelRule)

    @property
    def label(self) -> str:
        return self.period.label(self.week)

    @property
    def last_day(self) -> date:
        return self.period.end_of(self.week)

    @property
    def year(self) -> int:
        return self.period.year_of(self.week)

    def only(self, locations: Collection[str]) -> Self:
        """The report for these places alone. A disease that none of them has is left out."""
        rows = {
            disease: np.flatnonzero(part.places["location"].isin(list(locations)))
            for disease, part in self.diseases.items()
        }
        return replace(
            self,
            diseases={
                disease: self.diseases[disease].select(kept) for disease, kept in rows.items() if len(kept)
            },
        )

    @cached_property
    def places(self) -> pd.DataFrame:
        return pd.concat([part.places for part in self.diseases.values()], ignore_index=True)

    @cached_property
    def holders(self) -> dict[str, frozenset[str]]:
        """For each location, the larger places that contain it."""
        return {place: frozenset(self.nesting.holders(place)) for place in self.places["location"].unique()}

    def within(self, tops: Collection[str]) -> frozenset[str]:
        """These locations, and all that lie within them."""
        wanted = set(tops)
        return frozenset(
            place for place, holders in self.holders.items() if not wanted.isdisjoint([place, *holders])
        )

    @cached_property
    def alerts(self) -> pd.DataFrame:
        return pd.concat([part.alerts for part in self.diseases.values()], ignore_index=True)
