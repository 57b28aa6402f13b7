"""A made-up region for the demo and for tests. Nothing here is real, and everything says so."""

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


def region(places: int = 12, years: int = 6, seed: int = 4) -> pd.DataFrame:
    """Dengue with seasons, epidemic years, late reporting, and one town whose feed has stopped."""
    random = np.random.default_rng(seed)
    weeks = np.datetime64(DAY) - 7 * np.arange(52 * years, 0, -1)
    population = np.sort(random.lognormal(12.3, 0.9, places).round(-2))[::-1]
    temperature = 24 + 3.5 * np.cos(year_angle(weeks) - 0.4) + random.normal(0, 0.8, (places, len(weeks)))
    shocks = 0.13 * random.standard_normal((places, len(weeks))) + 0.08 * random.standard_normal(len(weeks))
    departure = np.zeros_like(shocks)
    for week in range(1, len(weeks)):
        departure[:, week] = 0.97 * departure[:, week - 1] + shocks[:, week]
    season = 1.6 * np.cos(year_angle(weeks) - 1.7) + random.normal(-0.2, 0.6, (places, 1))
    season[1:2] += 1  # the town that will stall has an outbreak to hide
    cases = random.poisson(np.exp(season + departure) * population[:, None] / 1e5 * 5)

    tables = []
    for place in range(places):
        pace, counted = random.uniform(0.75, 1.25, len(weeks)), np.zeros(len(weeks), int)
        for age, share in enumerate(_REPORTED_BY_AGE):
            chance = 1 - ((1 - share) / (1 - _REPORTED_BY_AGE[age - 1] if age else 1)) ** pace
            counted += random.binomial(cases[place] - counted, chance)
            as_of = weeks + 7 * (age + 1)
            stalled = (place == 1) & (weeks >= weeks[-_STALLED_WEEKS])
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


def location(index: int) -> str:
    return f"{SIMULATED}-{index + 1:02d}"


def boundaries(places: int = 12) -> dict[str, Any]:
    """GeoJSON of a patchwork in the open ocean."""
    random = np.random.default_rng(0)
    rows = -(-places // 4)
    corners = np.stack(np.meshgrid(np.arange(9), np.arange(2 * rows + 1), indexing="ij"), axis=2) / 2
    corners = (corners + random.uniform(-0.17, 0.17, corners.shape)) * 0.3 + [-25, -15]
    around = [(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 2), (0, 2), (0, 1), (0, 0)]
    features = [
        {
            "type": "Feature",
            "properties": {"location": location(place)},
            "geometry": {
                "type": "Polygon",
                "coordinates": [
                    [corners[2 * (place % 4) + x, 2 * (place // 4) + y].round(4).tolist() for x, y in around]
                ],
            },
        }
        for place in range(places)
    ]
    return {"type": "FeatureCollection", "features": features}
