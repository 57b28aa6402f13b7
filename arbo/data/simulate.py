"""Simulates a region for the demo and for tests. Nothing here is real, and every name says so."""

import math
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from arbo.data.observations import SIMULATED
from arbo.data.weeks import year_angle

DAY = date(2025, 3, 9)  # the Sunday on which the simulated data stand
_NAMES = [
    "Porto Claro", "Vila Serena", "Campo Alto", "Rio Manso", "Pedra Azul", "Lagoa Funda",
    "Monte Verde", "Boa Colheita", "Três Pontes", "Vale Fresco", "Ponta Seca", "Areia Branca",
]  # fmt: skip
_REPORTED_BY_AGE = np.array([0.3, 0.65, 0.82, 0.92, 0.97, 1.0])
_EXPORTS = 20
_STALLED_WEEKS = 4
_PACE_RANGE = 0.75, 1.25  # a week's speed of reporting, against the usual

_LOG_POPULATION_MEAN, _LOG_POPULATION_SD = 12.3, 0.9
# In °C. Peaks are in radians after New Year.
_TEMPERATURE_MEAN, _TEMPERATURE_AMPLITUDE, _TEMPERATURE_PEAK, _TEMPERATURE_SD = 24, 3.5, 0.4, 0.8
# Weekly incidence is _BASE_INCIDENCE per 100,000 times exp(season + the place's level + departure).
_BASE_INCIDENCE = 5
_SEASON_AMPLITUDE, _SEASON_PEAK = 1.6, 1.7
_LEVEL_MEAN, _LEVEL_SD = -0.2, 0.6
_OWN_SHOCK_SD, _SHARED_SHOCK_SD, _PERSISTENCE = 0.13, 0.08, 0.97  # of the departure

_OUTCOME_SHARES = {
    "deaths": 0.0007,
    "deaths_under_investigation": 0.0002,
    "severe": 0.003,
    "hospitalised": 0.03,
}
_DISTRICTS = ["Sul", "Centro", "Norte"]

_MAP_COLUMNS = 4
_MAP_CORNER, _CELL_DEGREES = [-25, -15], 0.3  # longitude and latitude; the side of a place
_BORDER_JITTER = 0.17  # in sides


def region(places: int = 12, years: int = 6, seed: int = 4, silent_place: int = 1) -> pd.DataFrame:
    """Simulate dengue with seasons, epidemic years and late reports, in towns from the largest down.

    The feed of the town at `silent_place` has stopped.
    """
    random = np.random.default_rng(seed)
    weeks = np.datetime64(DAY) - 7 * np.arange(52 * years, 0, -1)
    population = np.sort(random.lognormal(_LOG_POPULATION_MEAN, _LOG_POPULATION_SD, places).round(-2))[::-1]
    climate = _TEMPERATURE_MEAN + _TEMPERATURE_AMPLITUDE * np.cos(year_angle(weeks) - _TEMPERATURE_PEAK)
    temperature = climate + random.normal(0, _TEMPERATURE_SD, (places, len(weeks)))
    shocks = _OWN_SHOCK_SD * random.standard_normal((places, len(weeks)))
    shocks += _SHARED_SHOCK_SD * random.standard_normal(len(weeks))
    departure = np.zeros_like(shocks)
    for week in range(1, len(weeks)):
        departure[:, week] = _PERSISTENCE * departure[:, week - 1] + shocks[:, week]
    level = random.normal(_LEVEL_MEAN, _LEVEL_SD, (places, 1))
    season = _SEASON_AMPLITUDE * np.cos(year_angle(weeks) - _SEASON_PEAK) + level
    season[np.arange(places) == silent_place] += 1  # the town that will stall has an outbreak to hide
    cases = random.poisson(np.exp(season + departure) * population[:, None] / 1e5 * _BASE_INCIDENCE)

    tables = []
    for place in range(places):
        pace, counted = random.uniform(*_PACE_RANGE, len(weeks)), np.zeros(len(weeks), int)
        for age, share in enumerate(_REPORTED_BY_AGE):
            chance = 1 - ((1 - share) / (1 - _REPORTED_BY_AGE[age - 1] if age else 1)) ** pace
            counted += random.binomial(cases[place] - counted, chance)
            as_of = weeks + 7 * (age + 1)
            stalled = (place == silent_place) & (weeks >= weeks[-_STALLED_WEEKS])
            # Older weeks are known only as they settled.
            kept = (as_of <= np.datetime64(DAY)) & ((weeks >= weeks[-_EXPORTS]) | (share == 1))
            tables.append(
                pd.DataFrame(
                    {
                        "location": location(place),
                        "name": f"{_NAMES[place % len(_NAMES)]} ({SIMULATED})",
                        "disease": "dengue",
                        "week_start": weeks,
                        "as_of": np.where(weeks >= weeks[-_EXPORTS], as_of, np.datetime64("NaT")),
                        "cases": np.where(stalled, 0, counted),
                        "population": population[place],
                        "temp_mean": temperature[place].round(1),
                        "source": SIMULATED,
                    }
                )[kept]
            )
    return pd.concat(tables).sort_values(["location", "week_start", "as_of"], ignore_index=True)


def with_outcomes(versions: pd.DataFrame, seed: int = 4) -> pd.DataFrame:
    """Add simulated deaths, severe cases and admissions, as fixed shares of each week's cases so far."""
    weeks = versions.groupby(["location", "week_start"]).ngroup()
    rounding = np.random.default_rng(seed).random((len(_OUTCOME_SHARES), weeks.max() + 1))[:, weeks]
    return versions.assign(
        **{
            name: np.floor(versions["cases"] * share + up)
            for (name, share), up in zip(_OUTCOME_SHARES.items(), rounding, strict=True)
        }
    )


def places_file(places: int = 12) -> pd.DataFrame:
    """Build the places file of the simulated towns: one region, with a district for each row of the map."""
    districts = [f"{SIMULATED}-{name.lower()}" for name in _DISTRICTS]
    rows: list[tuple[str, str | None, str]] = [
        (location(place), None, districts[place // _MAP_COLUMNS % len(districts)]) for place in range(places)
    ]
    rows += [
        (code, f"{name} ({SIMULATED})", SIMULATED) for code, name in zip(districts, _DISTRICTS, strict=True)
    ]
    return pd.DataFrame(
        [*rows, (SIMULATED, f"Costa Mansa ({SIMULATED})", None)], columns=["location", "name", "parent"]
    )


def location(index: int) -> str:
    return f"{SIMULATED}-{index + 1:02d}"


def boundaries(places: int = 12) -> dict[str, Any]:
    """Build GeoJSON boundaries for the simulated towns, as a patchwork in the open ocean."""
    random = np.random.default_rng(0)
    rows = math.ceil(places / _MAP_COLUMNS)
    corners = (
        np.stack(np.meshgrid(np.arange(2 * _MAP_COLUMNS + 1), np.arange(2 * rows + 1), indexing="ij"), axis=2)
        / 2
    )
    corners = (
        corners + random.uniform(-_BORDER_JITTER, _BORDER_JITTER, corners.shape)
    ) * _CELL_DEGREES + _MAP_CORNER
    around = [(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 2), (0, 2), (0, 1), (0, 0)]
    features = [
        {
            "type": "Feature",
            "properties": {"location": location(place)},
            "geometry": {
                "type": "Polygon",
                "coordinates": [
                    [
                        corners[2 * (place % _MAP_COLUMNS) + x, 2 * (place // _MAP_COLUMNS) + y]
                        .round(4)
                        .tolist()
                        for x, y in around
                    ]
                ],
            },
        }
        for place in range(places)
    ]
    return {"type": "FeatureCollection", "features": features}
