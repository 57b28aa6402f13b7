"""Reads INMET's weather station files (yearly, BDMEP or portal) of hourly, daily or monthly readings."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from arbo.data.observations import TEMPERATURES
from arbo.data.text import fold
from arbo.errors import InputError
from arbo.sources.counting import days as daily
from arbo.sources.parsing import locations, periods
from arbo.sources.parsing.cells import by_value, numbers
from arbo.sources.parsing.dates import dates
from arbo.sources.reading import Account, Options, Reading

SOURCE = "INMET"
_FEWEST_HOURS = 18
_HOURS_BEHIND_UTC = 3  # Brasília time; the hour or two of other zones hardly moves a weekly mean
_COLUMNS = {
    "date": r"data(?: medicao| yyyy mm dd)?",
    "hour": r"hora(?: utc| medicao)?",
    "temp_mean": r"temperatura (?:do ar|media).*|temp (?:ins|media).*|temp c",
    "temp_min": r"temperatura m\S* ?nima.*|temp min.*",
    "temp_max": r"temperatura m\S* ?xima.*|temp max.*",
}
_COLDEST, _HOTTEST = -30, 55  # °C; a reading beyond them is a fault of the sensor
_MOST_TITLE_ROWS = 20
_LONGEST_MONTH_DAYS = 31


class BlankStationError(InputError):
    """Raised for a station that recorded nothing, which is normal in a year's archive of all stations."""


@dataclass(frozen=True)
class Station:
    """One file's readings in local time. They are averaged later, as a week at New Year spans two files."""

    name: str
    step: str  # "hour", "day" or "month"
    readings: pd.DataFrame


def header_row(grid: pd.DataFrame) -> int | None:
    for index, cells in enumerate(grid.head(_MOST_TITLE_ROWS).to_numpy()):
        folded = [fold(cell) for cell in cells]
        timed = any(re.fullmatch(r"data medicao|hora utc|hora medicao", cell) for cell in folded)
        if timed and any(re.fullmatch(_COLUMNS["date"], cell) for cell in folded):
            return index
    return None


def read(name: str, grid: pd.DataFrame, at: int, options: Options) -> Station:
    facts = {}
    for cells in grid.head(at).to_numpy():
        key, _, value = ",".join(filter(None, cells)).partition(":")
        facts[fold(key)] = value.strip(" ,;")
    body = grid.iloc[at + 1 :]
    columns: dict[str, pd.Series] = {}
    for position, cell in enumerate(grid.iloc[at]):
        for role, pattern in _COLUMNS.items():
            if re.fullmatch(pattern, fold(cell)):
                columns.setdefault(role, body[position])
    time = dates(columns["date"], options.date_order or _order(columns["date"]))
    step = "month" if fold(facts.get("periodicidade da medicao", "")) == "mensal" else "day"
    if "hour" in columns:
        step, time = (
            "hour",
            time + pd.to_timedelta(by_value(columns["hour"], _hour, float) - _HOURS_BEHIND_UTC, unit="h"),
        )
    elif periods.from_dates(time, [])[0] == periods.MONTHLY:
        step = "month"
    readings = pd.DataFrame(
        {role: numbers(columns[role])[0] for role in TEMPERATURES if role in columns}, body.index
    )
    readings = readings.where((readings > _COLDEST) & (readings < _HOTTEST)).reindex(columns=TEMPERATURES)
    readings = readings.assign(time=time).dropna(subset="time").dropna(subset=TEMPERATURES, how="all")
    if readings.empty:
        raise BlankStationError("the station recorded no temperature in this file.")
    code = next((value.upper() for key, value in facts.items() if key.startswith("codigo")), "")
    code = code or next(iter(re.findall(r"_([A-Z]\d{3})_", name)), "")
    latitude, longitude = numbers(pd.Series([facts.get(axis, "") for axis in ("latitude", "longitude")]))[0]
    location = locations.supplied(options) if options.location or not code else code
    return Station(name, step, readings.assign(location=location, latitude=latitude, longitude=longitude))


def _order(cells: pd.Series) -> str | None:
    """Assume day first, as INMET writes it, unless the file has enough dates to show its own order."""
    return None if cells.nunique() > _LONGEST_MONTH_DAYS else "day-first"


def _hour(cell: str) -> float:
    found = re.fullmatch(
        r"(\d\d?):\d\d(?::\d\d)?(?: ?utc)?|(\d{0,2}?)(?:00|0)(?:[.,]0)?(?: ?utc)?", cell.lower()
    )
    if re.fullmatch(r"\d\d?", cell) and int(cell) < 24:
        return float(cell)
    return float(found[1] or found[2] or 0) if found else np.nan


def to_readings(stations: list[Station]) -> list[Reading]:
    """Average the readings by week or month. A day needs 18 hours and a week 5 days, to avoid bias."""
    readings = []
    for step in dict.fromkeys(station.step for station in stations):
        alike = [station for station in stations if station.step == step]
        rows = pd.concat([station.readings for station in alike]).drop_duplicates(
            ["location", "time"], keep="last"
        )
        where = rows.groupby("location")[["latitude", "longitude"]].last()
        rows["day"] = rows["time"].dt.normalize()
        groups = rows.groupby(["location", "day"])
        days = groups.agg({"temp_min": "min", "temp_mean": "mean", "temp_max": "max"})
        days = days.where(
            groups[TEMPERATURES].count() >= (_FEWEST_HOURS if step == "hour" else 1)
        ).reset_index()
        name = alike[0].name + (f" and {len(alike) - 1} more" if len(alike) > 1 else "")
        reading = Reading(name, days.assign(row=0), account=Account(f"INMET's temperatures, by the {step}"))
        if step == "month":
            reading.table[periods.MONTHLY] = periods.from_dates(reading.table.pop("day"), [], "month")[1]
        else:
            daily.days_to_weeks(reading)
        table = reading.table.dropna(subset=TEMPERATURES, how="all").dropna(axis=1, how="all")
        if table.empty:
            raise InputError(
                f"{name}: no week has the {daily.FEWEST_DAYS} full days of temperature that a mean needs."
            )
        if len(table) < len(reading.table):
            reading.notes.append(
                f"{len(reading.table) - len(table)} week(s) have too few readings and are left missing"
            )
        reading.table = table.join(where, on="location").assign(source=SOURCE)
        readings.append(reading)
    return readings
