"""Summarises a set of places for one disease: their totals, their curve, their ranking and their map."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from arbo.alerts.levels import NO_DATA, RANK
from arbo.bulletin.drawing.charts import Curve
from arbo.bulletin.drawing.map import Map
from arbo.bulletin.omissions import Omissions
from arbo.bulletin.planning import Planning, planning
from arbo.bulletin.words import Words
from arbo.data.panel import Panel
from arbo.data.profiles import Profile, added_up
from arbo.data.text import listed
from arbo.indicators.channel import channel
from arbo.indicators.situation import SHOWN_WEEKS
from arbo.indicators.year_so_far import LAST_YEAR, TOTALS
from arbo.numerics.arrays import Array, tail
from arbo.numerics.quantiles import MEDIAN, NOWCAST_WEEKS
from arbo.papers.r0.incidence import PER
from arbo.report import DiseaseReport, Report
from arbo.settings import ChannelRule
from arbo.sources.formats.place_files import Rings, boundaries_of

_MOST_SILENT_SHARE = 0.05  # years are compared only if places without data had under this share of cases


def ranked(places: pd.DataFrame) -> pd.DataFrame:
    """Sort places by level, then by recent incidence, then by cases, all from the highest down."""
    order = places.assign(rank=places["level"].map(RANK).astype(float))
    return order.sort_values(["rank", "incidence_4_weeks", "cases_now"], ascending=False, kind="stable")


def curve_of(part: DiseaseReport, row: int, is_trusted: bool, limits: Array) -> Curve:
    now, quantiles = part.now, part.quantiles[row]
    believed = np.where(now.disbelieved[row], np.nan, now.reported[row])
    if not is_trusted:
        return Curve(now.reported[row], believed, limits)
    estimate = None if now.method[row] == "settled" else quantiles[:NOWCAST_WEEKS, MEDIAN]
    return Curve(now.reported[row], believed, limits, estimate, quantiles)


def yearly_channel(panel: Panel, rule: ChannelRule) -> Array:
    """Return the endemic channel for every week of the present year, as [places, weeks, 3]."""
    reached = int(panel.years_and_numbers()[1][-1])
    return channel(panel, rule, reached, max(panel.period.per_year - reached, 0))


@dataclass(frozen=True)
class MapView:
    """A map with its places, those with most cases first, and the number of places that it cannot show."""

    map: Map
    places: list[dict[Any, Any]]
    unmapped: int

    @property
    def names(self) -> dict[str, str]:
        return {place["location"]: place["name"] for place in self.places}


@dataclass(frozen=True)
class Region:
    report: Report
    disease: str
    locations: frozenset[str]

    @classmethod
    def of(cls, report: Report, disease: str, tops: Collection[str] | None = None) -> "Region":
        """Gather the places `tops` and all within them, or by default every place."""
        every = frozenset(report.diseases[disease].places["location"])
        return cls(report, disease, every if tops is None else every & report.within(tops))

    @property
    def part(self) -> DiseaseReport:
        return self.report.diseases[self.disease]

    @property
    def title(self) -> str:
        """Names the region for the operator, as in "dengue in RS"."""
        return f"{self.disease} in {listed(list(self.tops['location']), 2)}"

    def _rows(self, locations: Collection[str]) -> pd.DataFrame:
        return self.part.places[self.part.places["location"].isin(list(locations))]

    def _outermost(self, locations: frozenset[str]) -> frozenset[str]:
        return frozenset(one for one in locations if locations.isdisjoint(self.report.holders[one]))

    @cached_property
    def tops(self) -> pd.DataFrame:
        """The places that lie within no other of the region, whose counts can therefore be added up."""
        return self._rows(self._outermost(self.locations))

    @cached_property
    def head(self) -> dict[Any, Any] | None:
        """The indicators of the one place that contains all the others, or None if there is no such place."""
        return self.tops.to_dict("records")[0] if len(self.tops) == 1 else None

    @cached_property
    def parts(self) -> pd.DataFrame:
        """The places directly under the head, or the outermost ones if there is no head, ranked."""
        within = self.locations - {self.head["location"]} if self.head else self.locations
        return ranked(self._rows(self._outermost(within)))

    @cached_property
    def leaves(self) -> pd.DataFrame:
        """The smallest places, which contain no other, ranked."""
        return ranked(
            self._rows(self.locations.difference(*(self.report.holders[one] for one in self.locations)))
        )

    @property
    def has_regions(self) -> bool:
        """Whether there is a level of places between the head and the smallest ones."""
        return set(self.parts["location"]) != set(self.leaves["location"]) and not self.parts.empty

    @cached_property
    def totals(self) -> dict[Any, Any]:
        """The region's yearly totals. An unknown part makes each unknown, except this year's cases."""
        if self.head:
            return self.head
        tops = self.tops
        sums = (
            tops[[*TOTALS, *(name + LAST_YEAR for name in TOTALS), "population"]]
            .astype(float)
            .sum(skipna=False)
        )
        sums["year_cases"] = tops["year_cases"].sum(min_count=1)
        silent_cases = tops.loc[tops["trend"] == "unknown", "year_cases_last_year"].sum()
        return {
            **sums,
            "trend": "unknown" if silent_cases > _MOST_SILENT_SHARE * sums["year_cases_last_year"] else None,
            "nowcast": "settled" if (tops["nowcast"] == "settled").all() else "learned",
            "year": tops["year"].iloc[0],
            "incidence": round(sums["year_cases"] / sums["population"] * PER, 1),
        }

    @property
    def silent(self) -> int:
        """The number of places in the region that have no data, and so are missing from its latest totals."""
        return int((self.leaves["level"] == NO_DATA).sum()) if len(self.parts) else 0

    @property
    def profile(self) -> Profile:
        found = [self.part.profiles.get(place, {}) for place in self.tops["location"]]
        return found[0] if self.head else added_up(found)

    @cached_property
    def _added(self) -> tuple[DiseaseReport, Panel]:
        """The report of the outermost places, and a panel of one row that holds their sum."""
        tops = self.part.select(self.part.now.panel.rows_of(self.tops["location"].to_numpy()))
        panel = tops.now.panel
        one = panel.select(np.zeros(1, int))
        return tops, replace(
            one, cases=_added(panel.cases)[None], population=panel.population.sum(axis=0, keepdims=True)
        )

    @cached_property
    def curve(self) -> Curve:
        """The region's cases over time. It has a forecast only with a head, as quantiles do not add up."""
        (tops, panel), trusted = self._added, (self.tops["trend"] != "unknown").to_numpy()
        limits = channel(panel, self.report.channel_rule, SHOWN_WEEKS, panel.period.horizon)[0]
        if self.head:
            return curve_of(tops, 0, trusted[0], limits)
        reported, is_late = _added(tops.now.reported), (tops.now.method[trusted] != "settled").any()
        estimate = np.fmax(
            np.nansum(tops.quantiles[trusted, :NOWCAST_WEEKS, MEDIAN], axis=0), tail(reported, NOWCAST_WEEKS)
        )
        return Curve(reported, reported, limits, estimate if is_late else None)

    @cached_property
    def yearly_channel(self) -> Array | None:
        limits = yearly_channel(self._added[1], self.report.channel_rule)[0]
        return limits if np.isfinite(limits).any() else None

    def planning(self, words: Words, omissions: Omissions) -> Planning | None:
        """Return the head's season plan. Without a head there is none, as quantiles do not add up."""
        with omissions.guard(f"the season plan of {self.title}"):
            return planning(self.head, self._added[0].now.panel, 0, words) if self.head else None
        return Planning.omitted(words)

    def map_view(self, shapes: Mapping[str, Rings]) -> MapView | None:
        """Map the largest places under the head that have a boundary. None if there are fewer than two."""
        within = self._rows(self.locations - {self.head["location"]} if self.head else self.locations)
        found = boundaries_of(shapes, dict(zip(within["location"], within["name"], strict=True)))
        shown = self._outermost(frozenset(found))
        if len(shown) < 2:
            return None
        drawn = Map.of({place: rings for place, rings in found.items() if place in shown})
        places = self._rows(drawn.rings).sort_values("cases_now", ascending=False, kind="stable")
        unmapped = sum(
            place not in shown and shown.isdisjoint(self.report.holders[place])
            for place in self.leaves["location"]
        )
        return MapView(drawn, places[["location", "name", "disease", "level"]].to_dict("records"), unmapped)


def _added(cases: Array) -> Array:
    return np.where(np.isfinite(cases).any(axis=0), np.nansum(cases, axis=0), np.nan)
