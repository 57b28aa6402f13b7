"""Past and forecast temperature from Open-Meteo, within the limits of its free service."""

import time
from collections.abc import Iterator
from datetime import date, timedelta
from functools import partial
from typing import Any

import httpx
import pandas as pd

from arbo.data.weeks import WEEK, sunday_of
from arbo.errors import ServiceError
from arbo.sources.parsing.dates import DAY
from arbo.sources.parsing.periods import DAILY, days_to_weeks
from arbo.sources.reading import Reading
from arbo.sources.services.web import Web, body_of, json_of

SOURCE = "Open-Meteo"
_VARIABLES = {
    "temperature_2m_mean": "temp_mean",
    "temperature_2m_min": "temp_min",
    "temperature_2m_max": "temp_max",
}
_PER_MINUTE, _PER_RUN = 500, 4500  # it allows 600 calls a minute and 5,000 an hour
_MOST_PLACES = 100
_REVISED_WEEKS = 2
_VARIABLES_PER_CALL, _DAYS_PER_CALL = 10, 14  # a larger request counts as several calls
_PAUSES_IN_A_MINUTE = 300  # at the default `pause_seconds`
_FORECAST_QUERY = {"forecast_days": 16, "past_days": 7}


def fetch(
    web: Web, places: pd.DataFrame, newest: dict[str, date], first_year: int, today: date
) -> tuple[Reading | None, list[str]]:
    """Weekly means for `places` (latitude and longitude by location). Forecast weeks are dated today."""
    tables, notes, failures = [], [], []
    spent = this_minute = 0.0
    for url, batch, query, cost in _requests(web, places, newest, first_year, today):
        if spent + cost > _PER_RUN:
            notes.append("its hourly limit is reached; the remaining places follow in later runs")
            break
        if this_minute + cost > _PER_MINUTE:
            time.sleep(_PAUSES_IN_A_MINUTE * web.settings.pause_seconds)
            this_minute = 0
        spent, this_minute = spent + cost, this_minute + cost
        where = {
            axis: ",".join(f"{value:.4f}" for value in batch[axis]) for axis in ("latitude", "longitude")
        }
        try:
            table = web.get(
                url,
                partial(parse, list(batch.index)),
                query | where | {"daily": ",".join(_VARIABLES), "timezone": "auto"},
            )
        except ServiceError as error:
            failures.append(f"Open-Meteo failed: {error}")
            break
        forecast = "forecast_days" in query
        table = table[(table["week_start"] >= pd.Timestamp(sunday_of(today))) == forecast]
        tables.append(table.assign(as_of=pd.Timestamp(today) if forecast else pd.NaT).astype({"as_of": DAY}))
    tables = [table for table in tables if len(table)]
    return Reading(
        SOURCE, pd.concat(tables, ignore_index=True).assign(source=SOURCE), notes
    ) if tables else None, failures


def _requests(
    web: Web, places: pd.DataFrame, newest: dict[str, date], first_year: int, today: date
) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any], float]]:
    """Each request's address, places, query and cost in calls.

    The places that lack the most history come first, so that a limited budget reaches every one in turn.
    """
    end = today - timedelta(days=1)
    starts = [
        min(newest[place], end) - _REVISED_WEEKS * WEEK if place in newest else date(first_year, 1, 1)
        for place in places.index
    ]
    for start, group in places.groupby(pd.Series(starts, places.index)):
        cost = max(1.0, len(_VARIABLES) / _VARIABLES_PER_CALL * (end - start).days / _DAYS_PER_CALL)
        size = int(min(_MOST_PLACES, max(_PER_MINUTE // cost, 1)))
        for at in range(0, len(group), size):
            batch = group.iloc[at : at + size]
            yield (
                web.settings.open_meteo_archive,
                batch,
                {"start_date": str(start), "end_date": str(end)},
                cost * len(batch),
            )
    for at in range(0, len(places), _MOST_PLACES):
        batch = places.iloc[at : at + _MOST_PLACES]
        yield web.settings.open_meteo_forecast, batch, _FORECAST_QUERY, len(batch)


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
