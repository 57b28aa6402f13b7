"""The forecasts for Brazilian places, as request bodies for Mosqlimate's upload route."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from arbo.alerts.levels import NO_DATA
from arbo.data.places import STATES, is_brazilian, is_municipality, state_of
from arbo.numerics.quantiles import HORIZON, HORIZONS, MEDIAN, interval
from arbo.report import Report

FILE = "mosqlimate.json"
_ICD_CODES = {"dengue": "A90", "chikungunya": "A92.0", "zika": "A92.5"}
_INTERVAL_PERCENTS = (50, 80, 90, 95)


def files(report: Report) -> dict[str, str]:
    """The JSON under its file name, or nothing if no Brazilian place has a forecast."""
    encode = json.JSONEncoder(separators=(",", ":")).encode
    bodies = [encode(body) for disease in report.diseases for body in _bodies(report, disease)]
    return {FILE: f"[{','.join(bodies)}]"} if bodies else {}


def _bodies(report: Report, disease: str) -> Iterator[dict[str, Any]]:
    """One for each place. The sender fills in `repository` and `commit`."""
    part = report.diseases[disease]
    quantiles = part.quantiles[:, -HORIZON:]
    sundays = (np.datetime64(report.week) + 7 * HORIZONS[-HORIZON:]).astype(str).tolist()
    columns = {"pred": quantiles[..., MEDIAN]}
    for percent in _INTERVAL_PERCENTS:
        columns[f"lower_{percent}"], columns[f"upper_{percent}"] = interval(quantiles, percent / 100)
    values = np.stack(list(columns.values()), axis=-1)  # [places, HORIZON, columns]
    complete = np.asarray(~np.isnan(quantiles).any(axis=(1, 2)))
    description = f"arbo {report.provenance[disease].model}, {report.label}"
    places = part.places[["location", "level", "case_definition"]].itertuples(index=False)
    for row, (location, level, case_definition) in enumerate(places):
        if not is_brazilian(location) or level == NO_DATA or not complete[row]:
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
            "case_definition": "reported" if case_definition == "notified" else "probable",
            "published": False,
            "adm_level": len(areas),
            "adm_0": "BRA",
            **areas,
            "prediction": [
                {"date": sunday, **dict(zip(columns, week, strict=True))}
                for sunday, week in zip(sundays, values[row].tolist(), strict=True)
            ],
        }
