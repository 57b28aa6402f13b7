"""Fetches cases, population and weather from DHIS2's analytics, which add up lower units and categories."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta
from functools import cache, partial
from typing import Any

import pandas as pd

from arbo.data.observations import DHIS2, RAIN
from arbo.data.text import listed
from arbo.errors import ServiceError
from arbo.settings import Dhis2, Disease
from arbo.sources.parsing.period_ids import period_id, period_of_type
from arbo.sources.reading import Reading
from arbo.sources.services.dhis2.client import Client
from arbo.sources.services.dhis2.units import Unit
from arbo.sources.services.web import Fetched, RefusedError

_TOO_MANY_ROWS = "E7128"
_PERIODS_AT_ONCE = 60
_WAIT_DAYS_FOR_WEEKS = 3


def fetch(client: Client, units: Sequence[Unit], today: date) -> Fetched:
    """Fetch a reading for each disease. All years are fetched, since any value or unit may have changed."""
    settings, readings, failures = client.settings, [], []
    names, starts = {unit.id: unit.name for unit in units}, _periods(settings, today)
    values = cache(partial(_values, client))  # all diseases share one request for population and for weather
    for disease in settings.cases:
        try:
            readings.append(_reading(settings, values, disease, names, starts))
        except ServiceError as error:
            failures.append(f"DHIS2 gave no {disease}: {error}")
    return Fetched(readings, failures)


def _periods(settings: Dhis2, today: date) -> dict[str, date]:
    """Map DHIS2's period ids to their first days, omitting periods too recent to have been reported."""
    period = period_of_type(settings.period)
    usual_wait = period.days_to_report or _WAIT_DAYS_FOR_WEEKS
    wait = timedelta(
        days=(usual_wait if settings.wait_days is None else settings.wait_days)
        + (settings.period == "Weekly")
    )
    first = date(settings.first_year, 1, 1)
    starts = (period.shift(first, step) for step in range(period.between(first, today - wait)))
    return {period_id(start, settings.period): start for start in starts}


def _reading(
    settings: Dhis2,
    values: Callable[[str, tuple[str, ...]], pd.Series],
    disease: Disease,
    names: dict[str, str],
    starts: dict[str, date],
) -> Reading:
    element, period, notes = settings.cases[disease], period_of_type(settings.period), []
    grid = pd.MultiIndex.from_product([list(names), list(starts)], names=["location", "pe"])
    table = values(element, tuple(starts)).reindex(grid).rename("cases").reset_index()
    days = pd.to_datetime(table["pe"].map(starts))
    if not (reported := table["cases"].notna()).any():
        raise RefusedError(
            f"the element {element} has no value for these periods. Have its analytics been run?"
        )
    # After the last period that any unit reported, the analytics may simply not have been run yet.
    is_covered = days.between(days[reported].min(), days[reported].max())
    if settings.missing_is_zero:
        table["cases"] = table["cases"].fillna(0)
    elif lacking := (is_covered & ~reported).sum():
        notes.append(
            f"{lacking:,} count(s) have no value, and are unknown; see `missing_is_zero` under [dhis2]"
        )
    if never := [names[place] for place in sorted(set(names) - set(table["location"][reported]))]:
        fate = "count as zero throughout" if settings.missing_is_zero else "are left out of the bulletin"
        notes.append(f"{len(never):,} unit(s) have no value at all, and {fate}: {listed(never)}")
    weather = {"temp_mean": settings.temperature} | ({RAIN: settings.rain} if period.has_rain else {})
    for column, uid in weather.items():
        if uid:
            table[column] = values(uid, tuple(starts)).reindex(grid).to_numpy()
    if settings.population:
        years = days.dt.year.astype("str")
        people = values(settings.population, tuple(years.unique()))
        table["population"] = (
            people.reindex(pd.MultiIndex.from_arrays([table["location"], years])).round().to_numpy()
        )
    notes += [f"the element for {column} has no value" for column in table if table[column].isna().all()]
    table = table.drop(columns="pe").assign(
        **{period.column: days},
        disease=disease,
        name=table["location"].map(names),
        source=DHIS2,
        row=table.index + 1,
    )
    return Reading(f"DHIS2, {disease}", table[is_covered].reset_index(drop=True), notes)


def _values(client: Client, element: str, periods: Sequence[str]) -> pd.Series:
    """Fetch an element's values by unit and period. DHIS2 omits unreported values, and usually zeros too."""
    values: dict[tuple[str, str], float] = {}
    waiting = [periods[at : at + _PERIODS_AT_ONCE] for at in range(0, len(periods), _PERIODS_AT_ONCE)]
    while waiting:
        some = waiting.pop()
        dimensions = [f"dx:{element}", f"pe:{';'.join(some)}", f"ou:LEVEL-{client.settings.level}"]
        if (
            rows := client.ask("analytics.json", {"dimension": dimensions, "skipMeta": "true"}, _rows)
        ) is not None:
            values |= rows
        elif len(some) > 1:
            waiting += [some[: len(some) // 2], some[len(some) // 2 :]]
        else:
            raise RefusedError(
                "one period has more units than its analytics may return. Choose a higher `level`"
            )
    return pd.Series(
        list(values.values()), pd.MultiIndex.from_tuples(list(values), names=["location", "pe"]), float
    )


def _rows(answer: Any) -> dict[tuple[str, str], float] | None:
    """Parse an analytics answer into values by unit and period. None if DHIS2 refused it as too large."""
    if answer.get("errorCode") == _TOO_MANY_ROWS:
        return None
    columns = [header["name"] for header in answer["headers"]]
    rows = (dict(zip(columns, row, strict=True)) for row in answer.get("rows", []))
    return {(row["ou"], row["pe"]): float(row["value"]) for row in rows}
