"""Fetches past and forecast temperature from Open-Meteo, within the limits of its free service."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import pandas as pd

from arbo.data.text import listed
from arbo.data.weeks import WEEK, sunday_of, week_start
from arbo.errors import ServiceError
from arbo.sources.counting.days import days_to_weeks
from arbo.sources.parsing.dates import DAY
from arbo.sources.parsing.periods import DAILY
from arbo.sources.reading import Reading
from arbo.sources.services.quota import Quota
from arbo.sources.services.web import Fetched, Web, body_of, json_of, key_in

SOURCE = "Open-Meteo"
_VARIABLES = {
    "temperature_2m_mean": "temp_mean",
    "temperature_2m_min": "temp_min",
    "temperature_2m_max": "temp_max",
}
_PER_MINUTE = 500  # it allows 600 calls a minute
_MOST_PLACES = 100
_CELL_DEGREES = 0.25  # the grid of ERA5, about 28 km
_VARIABLES_PER_CALL, _DAYS_PER_CALL = 10, 14  # a larger request counts as several calls
_RECENT_WEEKS, _FORECAST_DAYS = 3, 16  # together they still count as one call
_PAUSES_IN_A_MINUTE = 300  # at the default `pause_seconds`
_QUOTA_FILE = "open-meteo-quota.json"
_ARCHIVE_PLAN = (
    ". Its archive takes only a key of the Professional plan or above; with a lesser one, see "
    "`open_meteo_archive` under [services]"
)


@dataclass(frozen=True)
class _Need:
    """A span of days to request for some grid cells."""

    url: str
    query: dict[str, Any]
    days: int
    cells: list[str]  # each named by the place whose coordinates stand for it

    @property
    def calls_per_cell(self) -> float:
        return max(1.0, len(_VARIABLES) / _VARIABLES_PER_CALL * self.days / _DAYS_PER_CALL)


def fetch(
    web: Web, places: pd.DataFrame, held: pd.DataFrame | None, first_year: int, today: date, cache: Path
) -> Fetched:
    """Fetch weekly means for `places` (latitude and longitude by location). Forecasts are dated today.

    `held` has the location, week_start and known_on of what this service has given before. Every place's
    recent weeks and forecast come first; what is left of the allowance goes to missing history.
    """
    if places.empty:
        return Fetched()
    if held is None:
        held = pd.DataFrame({"location": [], "week_start": [], "known_on": []})
    held = held.astype({"location": "str", "week_start": DAY, "known_on": DAY})
    cell_of = _cells(places)
    recent = _recent(web, cell_of, held, today)
    needs = [recent, *_histories(web, cell_of, held, first_year, today)]
    quota, tables, failures = Quota(cache / _QUOTA_FILE), [], []
    served: dict[str, set[str]] = {"recent": set(), "history": set()}
    for need, cells in _batches(web, needs, quota):
        where = {
            axis: ",".join(f"{value:.4f}" for value in places.loc[cells, axis])
            for axis in ("latitude", "longitude")
        }
        query = need.query | where | {"daily": ",".join(_VARIABLES), "timezone": "auto"}
        try:
            table = web.request(need.url, partial(parse, cells), query)
        except ServiceError as error:
            is_forbidden = need is not recent and key_in(need.url) and str(error).startswith("HTTP 403")
            failures.append(f"Open-Meteo failed: {error}" + (_ARCHIVE_PLAN if is_forbidden else ""))
            break
        tables.append(table)
        served["recent" if need is recent else "history"].update(cells)

    cause = "it failed" if failures else f"its {quota.left()[1]} limit is reached"
    notes = []
    for kind, wanted, what in (
        ("recent", recent.cells, "the latest weeks and the forecast"),
        ("history", [cell for need in needs[1:] for cell in need.cells], "earlier temperatures"),
    ):
        if waiting := list(cell_of.index[cell_of.isin(set(wanted) - served[kind])]):
            notes.append(
                f"Open-Meteo has not given {what} for {len(waiting)} of {len(places)} places "
                f"({listed(waiting)}), since {cause}. They follow in later runs."
            )
    return Fetched(_readings(tables, cell_of, today), failures, notes)


def _cells(places: pd.DataFrame) -> pd.Series:
    """Map each place to the first place in its grid cell, whose own middle may be at sea or on a peak."""
    grid = (places[["latitude", "longitude"]].sort_index() / _CELL_DEGREES).round()
    return grid.index.to_series().groupby([grid["latitude"], grid["longitude"]]).transform("first")


def _recent(web: Web, cell_of: pd.Series, held: pd.DataFrame, today: date) -> _Need:
    """Plan the request for recent and forecast weather, for grid cells not fetched today, stalest first."""
    forecasts = held[held["known_on"] < held["week_start"] + WEEK]
    last = forecasts.groupby("location")["known_on"].max().reindex(cell_of.index)
    last = last.fillna(pd.Timestamp(0)).groupby(cell_of).min().sort_values(kind="stable")
    past_days = (today - _recent_start(today)).days
    return _Need(
        web.settings.open_meteo_forecast,
        {"forecast_days": _FORECAST_DAYS, "past_days": past_days},
        past_days + _FORECAST_DAYS,
        list(last.index[last < pd.Timestamp(today)]),
    )


def _recent_start(today: date) -> date:
    return sunday_of(today) - _RECENT_WEEKS * WEEK


def _histories(web: Web, cell_of: pd.Series, held: pd.DataFrame, first_year: int, today: date) -> list[_Need]:
    """Plan a request for each cell's longest stretch of missing weeks, the longest first.

    A single week that the service itself lacks is thus asked for last, and delays nothing else.
    """
    first, end = week_start(first_year, 1), _recent_start(today)
    weeks = (end - first) // WEEK
    measured = held[held["known_on"] >= held["week_start"] + WEEK]
    rows = cell_of.index.get_indexer(measured["location"])
    columns = ((measured["week_start"] - pd.Timestamp(first)) // WEEK).to_numpy()
    within = (rows >= 0) & (columns >= 0) & (columns < weeks)
    missing = np.ones((len(cell_of), max(weeks, 0)), bool)
    missing[rows[within], columns[within]] = False
    cells_by_gap: dict[tuple[int, int], list[str]] = {}
    for cell, members in cell_of.groupby(cell_of).indices.items():
        edges = np.flatnonzero(np.diff(missing[members].any(axis=0), prepend=False, append=False))
        if len(edges):
            start, stop = max(edges.reshape(-1, 2).tolist(), key=lambda gap: gap[1] - gap[0])
            cells_by_gap.setdefault((start, stop), []).append(str(cell))
    needs = [
        _Need(
            web.settings.open_meteo_archive,
            {
                "start_date": str(first + start * WEEK),
                "end_date": str(first + stop * WEEK - timedelta(days=1)),
            },
            (stop - start) * WEEK.days,
            cells,
        )
        for (start, stop), cells in cells_by_gap.items()
    ]
    return sorted(needs, key=lambda need: -need.days)


def _batches(web: Web, needs: list[_Need], quota: Quota) -> Iterator[tuple[_Need, list[str]]]:
    """Yield batches of cells to request, pausing as needed, until the free allowance (if it applies) ends."""
    this_minute = 0.0
    for need in needs:
        waiting, is_free = need.cells, not key_in(need.url)
        while waiting:
            size = min(_MOST_PLACES, len(waiting), max(int(_PER_MINUTE // need.calls_per_cell), 1))
            if is_free:
                if (size := min(size, int(quota.left()[0] // need.calls_per_cell))) < 1:
                    return
                calls = size * need.calls_per_cell
                if this_minute + calls > _PER_MINUTE:
                    time.sleep(_PAUSES_IN_A_MINUTE * web.settings.pause_seconds)
                    this_minute = 0
                this_minute += calls
                quota.spend(calls)
            yield need, waiting[:size]
            waiting = waiting[size:]


def _readings(tables: list[pd.DataFrame], cell_of: pd.Series, today: date) -> list[Reading]:
    """Copy each grid cell's weekly temperatures to all the places in that cell."""
    if not any(map(len, tables)):
        return []
    members = pd.DataFrame({"cell": cell_of.to_numpy(), "location": cell_of.index})
    table = members.merge(pd.concat(tables).rename(columns={"location": "cell"})).drop(columns="cell")
    is_forecast = table["week_start"] >= pd.Timestamp(sunday_of(today))
    table["as_of"] = pd.Series(pd.Timestamp(today), table.index).where(is_forecast).astype(DAY)
    return [Reading(SOURCE, table.assign(source=SOURCE))]


def parse(locations: list[str], response: httpx.Response) -> pd.DataFrame:
    answer = json_of(body_of(response))
    try:
        days = pd.concat(
            pd.DataFrame(one["daily"]).assign(location=location, row=0)
            for location, one in zip(locations, answer if isinstance(answer, list) else [answer], strict=True)
        ).rename(columns=_VARIABLES | {"time": DAILY})
        days = days.reindex(columns=["location", "row", DAILY, *_VARIABLES.values()]).reset_index(drop=True)
        reading = Reading(SOURCE, days.astype({DAILY: DAY} | dict.fromkeys(_VARIABLES.values(), float)))
    except (KeyError, TypeError, ValueError) as error:
        raise ServiceError(
            "the answer does not hold daily values for each place that was asked for"
        ) from error
    days_to_weeks(reading)
    return reading.table.dropna(subset=list(_VARIABLES.values()), how="all")
