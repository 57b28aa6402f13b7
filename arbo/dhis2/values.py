"""The data values that DHIS2 should hold, given all that has been published."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from arbo.alerts.levels import NO_DATA
from arbo.bulletin.published import QUANTILES, PublishedWeeks, period_in, start_of
from arbo.data.tables import read_csv
from arbo.dhis2.metadata import FORECAST_LEVELS, LEVEL_CODES, element_id
from arbo.numerics.quantiles import LEVELS, NOWCAST_WEEKS
from arbo.settings import PeriodType
from arbo.sources.parsing.period_ids import period_id, period_of_type

# By period, and then by "element.unit".
Values = dict[str, dict[str, str]]


@dataclass
class Wanted:
    values: Values = field(default_factory=dict)
    unmatched: set[str] = field(default_factory=set)  # published places, without parts, that are no unit
    passed_over: list[str] = field(default_factory=list)  # bulletins that are simulated, or of another period

    def put(self, period: str, element: str, unit: str, value: float | None) -> None:
        held = self.values.setdefault(period, {})
        if value is None or np.isnan(value):
            held.pop(f"{element}.{unit}", None)
        else:
            held[f"{element}.{unit}"] = np.format_float_positional(value, trim="-")


def wanted_values(published: PublishedWeeks, units: Mapping[str, str], kind: PeriodType) -> Wanted:
    """A level and `p_epidemic` stand in their own period, and a forecast in the one that it is for.

    A later forecast replaces an earlier one, and a place without data loses those that are still ahead.
    `units` gives the identifier for each location that stands for a unit.
    """
    wanted, period = Wanted(), period_of_type(kind)
    for folder, manifest in zip(published.weeks(), published.manifests(), strict=True):
        if manifest["simulated"] or period_in(manifest) != period:
            wanted.passed_over.append(folder.name)
            continue
        now, *ahead = (
            period_id(period.shift(start_of(manifest), step), kind) for step in range(period.horizon + 1)
        )
        places = read_csv(folder / "indicators.csv").reindex(
            columns=["location", "disease", "level", "p_epidemic", "parent"]
        )
        wanted.unmatched = set(places["location"]) - set(units) - set(places["parent"])
        with np.load(folder / QUANTILES) as stored:
            for disease, own in places[places["location"].isin(list(units))].groupby("disease"):
                element = {
                    name: element_id(disease, name, kind)
                    for name in ("level", "p_epidemic", *FORECAST_LEVELS)
                }
                rows = pd.Index(stored[f"{disease}.locations"]).get_indexer(own["location"])
                for place, quantiles in zip(
                    own.itertuples(), stored[disease][rows, NOWCAST_WEEKS:], strict=True
                ):
                    unit = units[place.location]
                    wanted.put(now, element["level"], unit, LEVEL_CODES[place.level])
                    wanted.put(now, element["p_epidemic"], unit, place.p_epidemic)
                    for name, level in FORECAST_LEVELS.items():
                        for target, cases in zip(
                            ahead, quantiles[:, LEVELS.tolist().index(level)], strict=True
                        ):
                            wanted.put(target, element[name], unit, None if place.level == NO_DATA else cases)
    return wanted
