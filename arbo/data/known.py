"""From the archive to what a run may know on its day."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from arbo.data.history import History
from arbo.data.observations import DISEASES, LABELS, SIMULATED
from arbo.data.places import Gazetteer
from arbo.data.sums import add_up
from arbo.data.weeks import WEEK, last_complete_week
from arbo.errors import InputError
from arbo.settings import Settings

_HISTORICAL_WEEKS = 4


@dataclass(frozen=True)
class Known:
    day: date
    week: date  # the reference week, shared by all diseases
    labels: pd.DataFrame  # the distinct names, sources and definitions of each series, the latest last
    histories: dict[str, History]

    @property
    def weeks_late(self) -> int:
        return (last_complete_week(self.day) - self.week) // WEEK

    @property
    def historical(self) -> bool:
        return self.weeks_late > _HISTORICAL_WEEKS

    @property
    def simulated(self) -> bool:
        return bool((self.labels["source"] == SIMULATED).any())


def known_on(day: date, versions: pd.DataFrame | None, settings: Settings, gazetteer: Gazetteer) -> Known:
    if versions is None:
        raise InputError(
            "There are no data. Give --cases FILE, or put a place under watch with `arbo init --place NAME`."
        )
    companions = settings.watch.companions
    counted = versions.loc[
        versions["cases"].notna() & ~versions["location"].isin(companions),
        ["disease", "week_start", "known_on"],
    ]
    usable = counted[
        (counted["known_on"] <= pd.Timestamp(day))
        & (counted["week_start"] <= pd.Timestamp(last_complete_week(day)))
    ]
    if settings.data.disease:
        usable = usable[usable["disease"] == settings.data.disease]
    if usable.empty:
        first = (
            f" The first count became known on {counted['known_on'].min():%Y-%m-%d}." if len(counted) else ""
        )
        raise InputError(f"No complete week of cases was known on {day}.{first}")
    versions = versions[versions["known_on"] <= pd.Timestamp(day)]
    wholes = [
        add_up(versions[~versions["location"].isin(companions)], gazetteer, level)
        for level in settings.data.add_up
    ]
    versions = pd.concat([versions, *wholes], ignore_index=True)
    present = set(usable["disease"].unique())
    histories = {disease: History(versions, disease) for disease in DISEASES if disease in present}
    labels = versions[["location", "disease", *LABELS]].assign(has_temperature=versions["temp_mean"].notna())
    return Known(day, usable["week_start"].max().date(), labels.drop_duplicates(keep="last"), histories)
