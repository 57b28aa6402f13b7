"""From the archive to what a run may know on its day."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date, timedelta

import pandas as pd

from arbo.data.enso import Enso, Oni, enso_on
from arbo.data.grouping import Grouping
from arbo.data.history import History
from arbo.data.nesting import Nesting
from arbo.data.observations import DISEASES, LABELS, SIMULATED, details_in, group_numbers
from arbo.data.periods import Period, period_of
from arbo.data.places import Gazetteer
from arbo.data.sums import add_up
from arbo.errors import InputError
from arbo.settings import Settings

_HISTORICAL_WEEKS = 4


@dataclass(frozen=True)
class Known:
    """The histories of all diseases, cut off at one day."""

    day: date
    week: date  # the reference week, shared by all diseases
    data_week: date  # the newest with a count; earlier than `week` only where the source has fallen silent
    labels: pd.DataFrame  # the distinct names, sources and definitions of each series, the latest last
    histories: dict[str, History]
    gazetteer: Gazetteer
    grouping: Grouping
    details: pd.DataFrame  # this year's and last year's versions of cases, outcomes and profiles
    populations: pd.Series  # by location, the latest that a row without a count gives
    is_live: bool = False  # the run speaks of the present, however old its data are
    oni: Oni = field(default_factory=dict)  # in full; `enso_on` takes what had been published

    @property
    def period(self) -> Period:
        return next(iter(self.histories.values())).period

    @property
    def label(self) -> str:
        return self.period.label(self.week)

    @property
    def weeks_late(self) -> int:
        return self.period.weeks_late(self.data_week, self.day)

    @property
    def weeks_behind(self) -> int:
        """How many weeks overdue the next period's counts are. It is 0 for historical data."""
        return 0 if self.historical else self.period.weeks_late(self.week, self.day)

    @property
    def is_silent(self) -> bool:
        """Whether the source has fallen silent, so that the reference week has no counts."""
        return self.week > self.data_week

    @property
    def historical(self) -> bool:
        return not self.is_live and self.weeks_late > _HISTORICAL_WEEKS

    @property
    def enso(self) -> Enso | None:
        """El Niño's state as published by the run's day or, for historical data, by the data's end."""
        return enso_on(self.period.shift(self.week, 1) if self.historical else self.day, self.oni)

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
    oni: Oni | None = None,
) -> Known:
    """Gather each disease's data as they were known on `day`, which is all that a run on that day may see.

    A live service speaks of the present however old its data are; otherwise old data are taken as a study
    of the past. `also` names diseases to keep beside the one that the settings select, and `without` the
    (location, disease) series that their source has ended.
    """
    if versions is None:
        raise InputError(
            "There are no data. Give --cases FILE, or put a place under watch with `arbo init --place NAME`."
        )
    if without:
        versions = versions[~pd.MultiIndex.from_frame(versions[["location", "disease"]]).isin(list(without))]
    usable = _usable_counts(day, versions, settings, also)
    is_known = versions["known_on"] <= pd.Timestamp(day)
    versions, grouping = with_sums(versions if is_known.all() else versions[is_known], settings, gazetteer)
    present = set(usable["disease"].unique())
    histories = {disease: History(versions, disease, grouping) for disease in DISEASES if disease in present}
    labels = versions[["location", "disease", *LABELS]].assign(has_temperature=versions["temp_mean"].notna())
    labels = labels[~group_numbers(labels, list(labels)).duplicated(keep="last")]
    period = period_of(versions)
    data_week = usable[period.column].max().date()
    # A silent source must not leave its last level standing: the present week is published, as unknown.
    is_silent = is_live and period.weeks_late(data_week, day) > settings.alerts.no_data.late_weeks
    week = period.last_complete(day - timedelta(days=period.days_to_report)) if is_silent else data_week
    details = details_in(versions)
    years = period.years_and_numbers(versions[period.column])[0] if details else 0
    is_wanted = (years >= period.year_of(week) - 1) & (versions[period.column] <= pd.Timestamp(week))
    detailed = versions.loc[
        is_wanted & versions["cases"].notna(), [*period.key, "known_on", "cases", *details]
    ]
    blank = versions.loc[versions["cases"].isna(), ["location", "population"]]
    people = blank.groupby("location")["population"].last()
    return Known(
        day, week, data_week, labels, histories, gazetteer, grouping, detailed, people, is_live, oni or {}
    )


def with_sums(
    versions: pd.DataFrame, settings: Settings, gazetteer: Gazetteer
) -> tuple[pd.DataFrame, Grouping]:
    """Add the sums of parent places to `versions`, and say how the places are grouped."""
    parts = (
        versions[~versions["location"].isin(settings.watch.companions)]
        if settings.watch.companions
        else versions
    )
    nesting = Nesting.of(gazetteer, settings.data.add_up, parts["location"].unique())
    regions = gazetteer.column("parent") | gazetteer.column("health_region_code")
    listed = dict(gazetteer.table["population"].dropna().items())
    if not nesting.parents:
        return versions, Grouping(regions, populations=listed)
    sums = add_up(parts, gazetteer, nesting)
    return pd.concat([versions, sums.versions], ignore_index=True), Grouping(
        regions, sums.parts, nesting, listed
    )


def reference_week(day: date, versions: pd.DataFrame, settings: Settings) -> date:
    """The newest complete week with a count known on `day`."""
    week: date = _usable_counts(day, versions, settings)[period_of(versions).column].max().date()
    return week


def _usable_counts(
    day: date, versions: pd.DataFrame, settings: Settings, also: Collection[str] = ()
) -> pd.DataFrame:
    companions, period = settings.watch.companions, period_of(versions)
    counted = versions.loc[
        versions["cases"].notna() & ~versions["location"].isin(companions),
        ["disease", period.column, "known_on"],
    ]
    usable = counted[
        (counted["known_on"] <= pd.Timestamp(day))
        & (counted[period.column] <= pd.Timestamp(period.last_complete(day)))
    ]
    if settings.data.disease:
        usable = usable[usable["disease"].isin([settings.data.disease, *also])]
    if usable.empty:
        first = (
            f" The first count became known on {counted['known_on'].min():%Y-%m-%d}." if len(counted) else ""
        )
        raise InputError(f"No complete {period.name} of cases was known on {day}.{first}")
    return usable
