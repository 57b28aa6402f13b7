"""Works out the data values that DHIS2 should hold, from all that has been published."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from arbo.alerts.levels import NO_DATA
from arbo.bulletin.published import QUANTILES, PublishedWeeks, period_in, start_of
from arbo.data.tables import read_csv
from arbo.dhis2.metadata import FORECAST_LEVELS, LEVEL_CODES, element_id
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import LEVELS, NOWCAST_WEEKS
from arbo.settings import PeriodType
from arbo.sources.parsing.period_ids import period_id, period_of_type

# By period, and then by "element.unit".
Values = dict[str, dict[str, str]]
_COLUMNS = ["location", "disease", "level", "p_epidemic", "parent"]  # of indicators.csv


@dataclass
class Wanted:
    values: Values = field(default_factory=dict)
    unmatched: set[str] = field(
        default_factory=set
    )  # published places, other than parents, that match no unit
    passed_over: list[str] = field(default_factory=list)  # bulletins that are simulated, or of another period


def wanted_values(published: PublishedWeeks, units: Mapping[str, str], kind: PeriodType) -> Wanted:
    """Gather the values of all bulletins. `units` maps each location to its unit's identifier.

    A level and `p_epidemic` go in the bulletin's period, and a forecast in the period that it is for. A later
    forecast replaces an earlier one, and a place without data loses the forecasts that are still ahead.
    """
    wanted, period = Wanted(), period_of_type(kind)
    latest: dict[str, dict[str, float]] = {}
    for folder, manifest in zip(published.weeks(), published.manifests(), strict=True):
        if manifest["simulated"] or period_in(manifest) != period:
            wanted.passed_over.append(folder.name)
            continue
        if not (folder / "indicators.csv").exists():  # it was damaged, and has been set aside
            continue
        places = read_csv(folder / "indicators.csv").reindex(columns=_COLUMNS)
        wanted.unmatched = set(places["location"]) - set(units) - set(places["parent"])
        for disease, own in places[places["location"].isin(list(units))].groupby("disease"):
            unit_ids = own["location"].map(units).tolist()
            for name, step, values in _figures(own, str(disease), folder):
                element = element_id(str(disease), name, kind)
                target = period_id(period.shift(start_of(manifest), step), kind)
                keys = (f"{element}.{unit}" for unit in unit_ids)
                latest.setdefault(target, {}).update(zip(keys, values.tolist(), strict=True))
    for target, held in latest.items():
        wanted.values[target] = {
            key: np.format_float_positional(value, trim="-") for key, value in held.items() if pd.notna(value)
        }
    return wanted


def _figures(places: pd.DataFrame, disease: str, folder: Path) -> Iterator[tuple[str, int, Array]]:
    """Yield each figure of a bulletin: its name, its horizon, and a value or NaN for each place."""
    yield "level", 0, places["level"].map(LEVEL_CODES).to_numpy(float)
    yield "p_epidemic", 0, places["p_epidemic"].to_numpy(float)
    if not (folder / QUANTILES).exists():
        return
    with np.load(folder / QUANTILES) as stored:
        rows = pd.Index(stored[f"{disease}.locations"]).get_indexer(places["location"])
        ahead = stored[disease][rows, NOWCAST_WEEKS:]
    ahead[(places["level"] == NO_DATA).to_numpy()] = np.nan
    for name, level in FORECAST_LEVELS.items():
        for step, cases in enumerate(ahead[..., LEVELS.tolist().index(level)].T, 1):
            yield name, step, cases
