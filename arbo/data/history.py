"""All versions of one disease's data. A run sees them only through `History.as_of`.

Everything downstream receives a `Snapshot`, which holds nothing that came after its day.
"""

from collections.abc import Collection
from copy import copy
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from arbo.data.grouping import Grouping
from arbo.data.observations import LAGGING_SOURCES, RAIN, TEMPERATURES
from arbo.data.panel import RECENT, Panel
from arbo.data.periods import period_of
from arbo.data.places import state_of
from arbo.data.population import CHANGE_NOTED_DAYS, CHANGED, believable, differ
from arbo.data.weeks import as_days, last_complete_week
from arbo.numerics.arrays import Array, fill_gaps, tail
from arbo.numerics.quantiles import HORIZON

_EXPORTS_KEPT = 78
_CADENCE_WEEKS, _DAILY_FROM = 8, 3  # a source with more dates a week than this, lately, is a daily one
_STALEST_EXPORT = 5  # weeks between an export and its newest week


@dataclass(frozen=True)
class Vintage:
    """The counts of the latest weeks, as the source showed them on an earlier day."""

    end: int  # its newest week, as a column of the snapshot's panel
    cases: Array  # [places, RECENT]
    estimate: Array  # [places, RECENT], the source's own nowcast


@dataclass(frozen=True)
class Snapshot:
    """One disease's data as known on one day, with the earlier vintages that the nowcast learns from."""

    day: date
    panel: Panel  # counts as reported
    estimate: Array  # [places, RECENT], the source's own nowcast
    vintages: list[Vintage]  # oldest first, at most one a week, without the present one
    lags: Array  # [places]: whether the source is of a kind known to fill in late
    maturity: Array  # [places]: whole weeks between the end of the newest week and its extraction
    regions: list[Array]  # rows of places that may share a fault of reporting
    states: Array  # [places]: a number for each state; places outside Brazil share one
    sums: dict[int, Array]  # for each row that is a sum, the rows of its parts
    population_doubt: Array  # [places]: why the population may be mistyped, or ""


def _extraction_day(counts: pd.DataFrame) -> pd.Series:
    """The day on which each count was exported, where the source says so, or else the day of its load."""
    is_redated = (counts["seen_on"] < counts["loaded_on"]) & counts["cases_est"].notna()
    day = counts["seen_on"].where(counts["dated"] | is_redated, counts["loaded_on"])
    # `extracted_on` is the last day whose reports are in, so the export was made on the next.
    return day.mask(counts["extracted_on"] < day, counts["extracted_on"] + pd.Timedelta(days=1))


class History:
    """Every version of one disease's counts, weather and population."""

    def __init__(self, versions: pd.DataFrame, disease: str, grouping: Grouping | None = None) -> None:
        self.disease, self._grouping = disease, grouping or Grouping()
        self.period = period_of(versions)
        # Only the columns that are needed, since filtering copies them.
        dates = [self.period.column, "known_on", "dated", "seen_on", "loaded_on", "extracted_on"]
        counted = versions[["location", *dates, "cases", "cases_est", "source"]]
        counted = counted[(versions["disease"] == disease) & versions["cases"].notna()]
        self._locations = np.array(sorted(counted["location"].unique()), dtype=object)
        self._first = int(self.period.index(counted[self.period.column]).min())
        counted = counted.assign(lags=counted["source"].isin(LAGGING_SOURCES))
        counted = counted.assign(taken_on=_extraction_day(counted))
        self._counts = self._index(counted, ["cases", "cases_est", "dated", "lags", "seen_on", "taken_on"])
        # Temperature and population belong to the place, whichever table brought them.
        weather = versions.columns.intersection([*TEMPERATURES, RAIN])
        needed = ["location", self.period.column, "known_on", "population", *weather]
        context = versions.loc[versions["location"].isin(self._locations), needed]
        middle = context["temp_mean"].fillna((context["temp_min"] + context["temp_max"]) / 2)
        measured = context[["location", self.period.column, "known_on"]].assign(value=middle)
        self._temperature = self._index(measured[middle.notna()], ["value"])
        self._population = self._index(context[context["population"].notna()], ["population"])
        stated = pd.Series(self._population["population"]).groupby(self._population["row"])
        self._population_varies = bool(differ(stated.min().to_numpy(), stated.max().to_numpy()).any())
        self._rain = self._index(context[context[RAIN].notna()], [RAIN]) if RAIN in context else None

    def only(self, locations: Array) -> "History":
        """The history of these places alone."""
        part, wanted = copy(self), np.isin(self._locations, locations)
        part._locations = self._locations[wanted]
        part._grouping = self._grouping.without(self._locations[~wanted])

        def narrowed(table: dict[str, Array]) -> dict[str, Array]:
            kept = {name: values[wanted[table["row"]]] for name, values in table.items()}
            return kept | {"row": (np.cumsum(wanted) - 1)[kept["row"]]}

        if not wanted.any() or wanted.all():
            return self
        part._counts, part._temperature, part._population = map(
            narrowed, (self._counts, self._temperature, self._population)
        )
        part._rain = self._rain and narrowed(self._rain)
        return part

    def _index(self, rows: pd.DataFrame, columns: list[str]) -> dict[str, Array]:
        """Columns as arrays in order of becoming known, so that later versions overwrite earlier."""
        order = np.argsort(as_days(rows["known_on"]), kind="stable")
        arrays = {
            name: as_days(rows[name]) if name.endswith("_on") else rows[name].to_numpy()
            for name in [*columns, "known_on"]
        }
        codes, places = pd.factorize(rows["location"])
        arrays["row"] = pd.Index(self._locations).get_indexer(places).astype(np.int32)[codes]
        arrays["column"] = (self.period.index(rows[self.period.column]) - self._first).astype(np.int32)
        return {name: arrays.pop(name)[order] for name in list(arrays)}  # popping frees each unsorted one

    def _column(self, week: date) -> int:
        return int(self.period.index(week)) - self._first

    def _grid(self, table: dict[str, Array], values: Array, visible: Array, first: int, last: int) -> Array:
        keep = visible & (table["column"] >= first) & (table["column"] <= last)
        grid = np.full((len(self._locations), last - first + 1), np.nan)
        grid[table["row"][keep], table["column"][keep] - first] = values[keep]
        return grid

    def _visible(self, day: date) -> Array:
        ended = self._counts["column"] <= self._column(self.period.last_complete(day))
        return np.asarray(ended & (self._counts["known_on"] <= np.datetime64(day)))

    def newest_week(self, day: date) -> date | None:
        """The newest complete week with a count known on `day`."""
        columns = self._counts["column"][self._visible(day)]
        return self.period.starts(self._first + columns.max()).item() if len(columns) else None

    def has_counts(self, day: date, reference: date) -> bool:
        """Whether any count up to the `reference` week was known on `day`."""
        return bool((self._counts["column"][self._visible(day)] <= self._column(reference)).any())

    def arrivals(self, without: Collection[str] = ()) -> dict[date, date]:
        """Map each week that was once the newest in the data to the day on which its counts arrived.

        Where places send a week on different days, it is the last of those before a later week came.
        The places `without` are not waited for.
        """
        counts = self._counts
        wanted = ~np.isin(self._locations, list(without))[counts["row"]]
        row, column, known, seen = (counts[name][wanted] for name in ("row", "column", "known_on", "seen_on"))
        # An undated count is assumed known from its week's end, but a run may have been seen to load it.
        was_loaded = self.period.index(seen) - self._first == column + 1
        day = np.maximum(np.where(was_loaded, seen, known), self.period.starts(self._first + column + 1))
        firsts = pd.Series(day).groupby([column, row]).min()
        begun = firsts.groupby(level=0).min()
        superseded = begun[::-1].cummin().shift()[::-1].reindex(firsts.index, level=0)
        arrived = firsts[~(firsts >= superseded)].groupby(level=0).max()
        weeks = self.period.starts(self._first + arrived.index.to_numpy(int))
        return dict(zip(weeks.tolist(), as_days(arrived).tolist(), strict=True))

    def as_of(self, day: date, reference: date | None = None) -> Snapshot | None:
        """What was known on `day`, up to `reference` (by default the newest week). None if nothing was."""
        counts, visible, today = self._counts, self._visible(day), np.datetime64(day)
        if not visible.any():
            return None
        first = int(counts["column"][visible].min())
        last = self._column(reference) if reference else int(counts["column"][visible].max())
        if last < first:
            return None
        cases = self._grid(counts, counts["cases"], visible, first, last)
        rows = np.flatnonzero(np.isfinite(cases).any(axis=1))

        def known(table: dict[str, Array], column: str, end: int) -> Array:
            return self._grid(table, table[column], table["known_on"] <= today, first, end)[rows]

        def recent(values: Array) -> Array:
            return self._grid(counts, values, visible, last - RECENT + 1, last)[rows]

        temperature = known(self._temperature, "value", last + HORIZON)
        panel = Panel(
            disease=self.disease,
            locations=self._locations[rows],
            weeks=self.period.starts(self._first + np.arange(first, last + 1)),
            cases=cases[rows],
            population=fill_gaps(known(self._population, "population", last)),
            temperature=temperature[:, :-HORIZON],
            temperature_ahead=temperature[:, -HORIZON:],
            uncertainty=np.zeros((len(rows), RECENT)),
            period=self.period,
            rain=known(self._rain, RAIN, last) if self._rain else None,
        )
        waited = self.period.index(counts["taken_on"]) - self._first - last - 1
        regions, sums = self._grouping.rows(panel)
        listed = np.array([self._grouping.populations.get(place, np.nan) for place in panel.locations], float)
        population, doubts = believable(panel.population, listed, sums)
        # A load that mistypes the population of every week leaves no jump, but differs from earlier loads.
        if self._population_varies:
            table = self._population
            was_known = table["known_on"] <= today - CHANGE_NOTED_DAYS
            earlier = fill_gaps(self._grid(table, table["population"], was_known, first, last)[rows])
            is_changed = differ(believable(earlier, listed, sums)[0][:, -1], population[:, -1])
            doubts[is_changed & (doubts == "")] = CHANGED
        return Snapshot(
            regions=regions,
            states=pd.factorize(np.array([state_of(place) or "" for place in panel.locations]))[0],
            sums=sums,
            day=day,
            panel=replace(panel, population=population),
            population_doubt=doubts,
            estimate=recent(counts["cases_est"]),
            vintages=self._vintages(day, visible, rows, first, last),
            lags=fill_gaps(recent(counts["lags"]))[:, -1] == 1,
            maturity=np.nan_to_num(fill_gaps(recent(waited))[:, -1]).clip(min=0).astype(int),
        )

    def _vintages(self, day: date, visible: Array, rows: Array, first: int, last: int) -> list[Vintage]:
        """The vintages of earlier weeks, all taken on the same weekday so that their counts' ages compare."""
        real = np.unique(self._counts["known_on"][visible & self._counts["dated"]])
        if not len(real) or not self.period.has_nowcast:
            return []
        near = visible & (self._counts["column"] > last - _EXPORTS_KEPT - RECENT)
        counts = {name: values[near] for name, values in self._counts.items()}
        # A source that is dated day by day was cut off on its last day; a weekly one keeps no fixed weekday.
        is_daily = np.sum(real > real[-1] - 7 * _CADENCE_WEEKS) > _DAILY_FROM * _CADENCE_WEEKS
        anchor = real[-1] if is_daily else min(np.datetime64(day), real[-1] + 6)
        exports: dict[int, Vintage] = {}
        for then in anchor - 7 * np.arange(_EXPORTS_KEPT, 0, -1):
            seen = (counts["seen_on"] <= then) & (
                counts["column"] <= self._column(last_complete_week(then.item()))
            )
            if not seen.any() or not ((real > then - 7) & (real <= then)).any():
                continue
            end = int(counts["column"][seen].max())
            # A newest week that is months old marks frozen history, not an export of the time.
            if first <= end < last and end >= self._column(then.item()) - _STALEST_EXPORT:
                cases, estimate = (
                    tail(self._grid(counts, counts[name], seen, end - RECENT + 1, end)[rows], RECENT)
                    for name in ("cases", "cases_est")
                )
                exports[end] = Vintage(end - first, cases, estimate)
        return list(exports.values())
