"""From the archive to what a run may know on its day."""

from collections.abc import Collection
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
    """The histories of all diseases, cut off at one day."""

    day: date
    week: date  # the reference week, shared by all diseases
    labels: pd.DataFrame  # the distinct names, sources and definitions of each series, the latest last
    histories: dict[str, History]
    gazetteer: Gazetteer

    @property
    def weeks_late(self) -> int:
        return weeks_late(self.week, self.day)

    @property
    def historical(self) -> bool:
        return self.weeks_late > _HISTORICAL_WEEKS

    @property
    def simulated(self) -> bool:
        return bool((self.labels["source"] == SIMULATED).any())


def known_on(
    day: date,
    versions: pd.DataFrame | None,
    settings: Settings,
    gazetteer: Gazetteer,
    *,
    is_live: bool = False,
    also: Collection[str] = (),
    without: Collection[tuple[str, str]] = (),
) -> Known:
    """What a run on `day` may know.

    A live service speaks of the present however old its data are; otherwise old data are taken as a study
    of the past. `also` names diseases to keep beside the one that the settings select, and `without` the
    (location, disease) series that their source has ended.
    """
    if versions is None:
        raise InputError(
            "There are no data. Give --cases FILE, or put a place under watch with `arbo init --place NAME`."
        )
    usable = _usable_counts(day, versions, settings)
    is_known = versions["known_on"] <= pd.Timestamp(day)
    versions = with_sums(versions if is_known.all() else versions[is_known], settings, gazetteer)
    present = set(usable["disease"].unique())
    histories = {disease: History(versions, disease) for disease in DISEASES if disease in present}
    labels = versions[["location", "disease", *LABELS]].assign(has_temperature=versions["temp_mean"].notna())
    week = usable["week_start"].max().date()
    return Known(day, week, labels.drop_duplicates(keep="last"), histories, gazetteer)


def with_sums(versions: pd.DataFrame, settings: Settings, gazetteer: Gazetteer) -> pd.DataFrame:
    """`versions`, and those of the regions and states that the settings ask to add up."""
    if not settings.data.add_up:
        return versions
    parts = versions[~versions["location"].isin(settings.watch.companions)]
    sums = [add_up(parts, gazetteer, level) for level in settings.data.add_up]
    return pd.concat([versions, *sums], ignore_index=True)


def reference_week(day: date, versions: pd.DataFrame, settings: Settings) -> date:
    """The newest complete week with a count known on `day`."""
    week: date = _usable_counts(day, versions, settings)["week_start"].max().date()
    return week


def weeks_late(week: date, day: date) -> int:
    """Complete weeks after `week` that had ended by `day`."""
    return (last_complete_week(day) - week) // WEEK


def _usable_counts(day: date, versions: pd.DataFrame, settings: Settings) -> pd.DataFrame:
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
    return usable
