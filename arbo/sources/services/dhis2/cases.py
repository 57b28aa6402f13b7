"""Fetches cases, population and weather from DHIS2's analytics, which add up lower units and categories."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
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
from arbo.sources.services.dhis2 import names as dhis2_names
from arbo.sources.services.dhis2.client import Client
from arbo.sources.services.dhis2.units import Unit, roots
from arbo.sources.services.web import Fetched, RefusedError

_TOO_LARGE = ("E7128", "E7131")  # too many rows, and a query that timed out
_PERIODS_AT_ONCE = 60
_WAIT_DAYS_FOR_WEEKS = 3


def fetch(client: Client, units: Sequence[Unit], today: date) -> Fetched:
    """Fetch a reading for each disease. All years are fetched, since any value or unit may have changed."""
    settings, readings, failures = client.settings, [], []
    try:
        client.require_gregorian()
        # Without a root, a level means the whole country's units, which a province's user may not see.
        where = ";".join([*roots(client), f"LEVEL-{settings.level}"])
    except ServiceError as error:
        return Fetched(failures=[f"DHIS2 gave no cases: {error}"])
    starts = _periods(settings, today)
    units = [unit for unit in units if (unit.opened or "") <= str(today)]
    values = cache(partial(_values, client, where))  # all diseases share the population and the weather
    for disease, items in settings.cases.items():
        try:
            readings.append(_reading(settings, values, disease, units, starts))
            with suppress(ServiceError):  # the counts must not be lost for want of a note
                readings[-1].notes += _category_notes(client, items)
        except ServiceError as error:
            failures.append(f"DHIS2 gave no {disease}: {error}")
    return Fetched(readings, failures)


def _category_notes(client: Client, items: str) -> list[str]:
    """Note each whole element whose categories seem to count more than cases."""
    whole = (item for item in items.split(";") if "." not in item)
    return [
        f"these categories are all added up as cases: {dhis2_names.choices(combos)}. To choose, see `cases` "
        "under [dhis2]"
        for combos in (dhis2_names.categories(client, element) for element in whole)
        if dhis2_names.mixes_cases_with_others(combos)
    ]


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
    units: Sequence[Unit],
    starts: dict[str, date],
) -> Reading:
    element, period, notes = settings.cases[disease], period_of_type(settings.period), []
    names = {unit.id: unit.name for unit in units}
    grid = pd.MultiIndex.from_product([list(names), list(starts)], names=["location", "pe"])
    table = values(element, tuple(starts)).reindex(grid).rename("cases").reset_index()
    days = pd.to_datetime(table["pe"].map(starts))
    if not (reported := table["cases"].notna()).any():
        raise RefusedError(
            f"the element {element} has no value for these periods. Have its analytics been run?"
        )
    # After the last period that any unit reported, the analytics may simply not have been run yet.
    is_covered = days.between(days[reported].min(), days[reported].max())
    is_missing = ~reported & _is_due(table, days, units)
    if settings.missing_is_zero:
        table["cases"] = table["cases"].mask(is_missing, 0)
    elif lacking := (is_covered & is_missing).sum():
        notes.append(
            f"{lacking:,} count(s) have no value, and are unknown; see `missing_is_zero` under [dhis2]"
        )
    if never := [names[place] for place in sorted(set(names) - set(table["location"][reported]))]:
        fate = (
            "count as zero throughout"
            if settings.missing_is_zero
            else "show as no_data unless they are closed"
        )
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


def _is_due(table: pd.DataFrame, days: pd.Series, units: Sequence[Unit]) -> pd.Series:
    """Whether each row's unit should have reported, as it was open when the period began.

    An opening date is often just the day on which the unit was entered, so an earlier value overrules it.
    """
    places = table["location"]
    opened = pd.to_datetime(places.map({unit.id: unit.opened for unit in units}))
    closed = pd.to_datetime(places.map({unit.id: unit.closed for unit in units}))
    has_begun = table["cases"].notna().groupby(places).cummax()
    return (has_begun | ~(days < opened)) & ~(days > closed)


def _values(client: Client, where: str, items: str, periods: Sequence[str]) -> pd.Series:
    """Fetch the items' sum by unit and period. DHIS2 omits unreported values, and usually zeros too."""
    values: dict[tuple[str, str], float] = {}
    waiting, at_once = periods, _PERIODS_AT_ONCE
    while some := waiting[:at_once]:
        dimensions = [f"dx:{items}", f"pe:{';'.join(some)}", f"ou:{where}"]
        if (
            rows := client.ask("analytics.json", {"dimension": dimensions, "skipMeta": "true"}, _rows)
        ) is not None:
            values |= rows
            waiting = waiting[at_once:]
        elif len(some) > 1:
            at_once = len(some) // 2
        else:
            raise RefusedError(
                "one period is too large or too slow for its analytics. Choose a higher `level`, or a `root`"
            )
    return pd.Series(
        list(values.values()), pd.MultiIndex.from_tuples(list(values), names=["location", "pe"]), float
    )


def _rows(answer: Any) -> dict[tuple[str, str], float] | None:
    """Parse an analytics answer into values by unit and period. None if DHIS2 found it too large."""
    if answer.get("errorCode") in _TOO_LARGE:
        return None
    columns = [header["name"] for header in answer["headers"]]
    rows = (dict(zip(columns, row, strict=True)) for row in answer.get("rows", []))
    sums: dict[tuple[str, str], float] = defaultdict(float)
    for row in rows:
        sums[row["ou"], row["pe"]] += float(row["value"])
    return sums
