"""Formats the forecasts for Brazilian places as request bodies for Mosqlimate's upload route."""

import json
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from arbo.alerts.levels import NO_DATA
from arbo.data.places import STATES, is_brazilian, is_municipality, state_of
from arbo.data.weeks import WEEK, week_label, week_start, year_of
from arbo.errors import InputError
from arbo.numerics.arrays import Array
from arbo.numerics.quantiles import HORIZON, MEDIAN, interval
from arbo.report import Report
from arbo.season.weekly import LAST_WEEK_NUMBER, SeasonAhead

FILE = "mosqlimate.json"
_ICD_CODES = {"dengue": "A90", "chikungunya": "A92.0", "zika": "A92.5"}
# Mosqlimate has no name for confirmed cases, and would score their forecasts against probable ones.
_DEFINITIONS, _UNSTATED_DEFINITION = {"notified": "reported", "probable": "probable"}, "probable"
_INTERVAL_PERCENTS = (50, 80, 90, 95)


def files(report: Report) -> dict[str, str]:
    """Return mosqlimate.json by its name, or nothing if no Brazilian place has a weekly forecast."""
    if not report.period.has_mosqlimate:
        return {}
    bodies: list[dict[str, Any]] = []
    for disease, part in report.diseases.items():
        has_data = (part.places["level"] != NO_DATA).to_numpy()
        description = f"arbo {report.provenance[disease].model}, {report.label}"
        bodies += _bodies(
            part.places[has_data], part.quantiles[has_data, -HORIZON:], report.week + WEEK, description
        )
    return {FILE: _as_json(bodies)} if bodies else {}


def challenge_entry(forecasts: Iterable[SeasonAhead]) -> str:
    """Return season forecasts for weeks 41 to 40 as the JSON of the Infodengue-Mosqlimate challenge."""
    bodies: list[dict[str, Any]] = []
    for ahead in forecasts:
        first = week_start(year_of(ahead.week), LAST_WEEK_NUMBER + 1)
        if first <= ahead.week:
            raise InputError(
                f"These data reach into the challenge's season, from {first}. Give an earlier --as-of."
            )
        if others := set(ahead.seasons["case_definition"].dropna()) - {"probable"}:
            raise InputError(
                f"The challenge takes probable cases, and these are {' and '.join(sorted(others))}."
            )
        description = f"arbo season, from data up to {week_label(ahead.week)}"
        description += " (simulated)" * bool(ahead.seasons["simulated"].any())
        weeks, reporting = ahead.quantiles[:, (first - ahead.week) // WEEK - 1 :], ~ahead.is_silent
        bodies += _bodies(ahead.seasons[reporting], weeks[reporting], first, description)
    if not bodies:
        raise InputError(
            "The challenge takes Brazil's states and municipalities, and none has recent counts."
        )
    return _as_json(bodies)


def _as_json(bodies: list[dict[str, Any]]) -> str:
    return json.dumps(bodies, separators=(",", ":"))


def _bodies(
    places: pd.DataFrame, quantiles: Array, first: date, description: str
) -> Iterator[dict[str, Any]]:
    """Yield an upload body for each Brazilian place. The sender fills in `repository` and `commit`."""
    sundays = [str(first + step * WEEK) for step in range(quantiles.shape[1])]
    columns = {"pred": quantiles[..., MEDIAN]}
    for percent in _INTERVAL_PERCENTS:
        columns[f"lower_{percent}"], columns[f"upper_{percent}"] = interval(quantiles, percent / 100)
    values = np.stack(list(columns.values()), axis=-1)  # [places, weeks, columns]
    complete = np.asarray(~np.isnan(quantiles).any(axis=(1, 2)))
    rows = places[["location", "disease", "case_definition"]].itertuples(index=False)
    for row, (location, disease, case_definition) in enumerate(rows):
        definition = _UNSTATED_DEFINITION if pd.isna(case_definition) else _DEFINITIONS.get(case_definition)
        if not (is_brazilian(location) and complete[row] and definition):
            continue
        areas = {}
        if state := state_of(location):
            areas["adm_1"] = int(STATES[state][0])
        if is_municipality(location):
            areas["adm_2"] = int(location)
        yield {
            "repository": "",
            "commit": "",
            "description": description,
            "disease": _ICD_CODES[disease],
            "case_definition": definition,
            "published": False,
            "adm_level": len(areas),
            "adm_0": "BRA",
            **areas,
            "prediction": [
                {"date": sunday, **dict(zip(columns, week, strict=True))}
                for sunday, week in zip(sundays, values[row].tolist(), strict=True)
            ],
        }
