"""Defines the DHIS2 data elements and data set that arbo writes to. Their ids are hashes of their codes."""

import hashlib
import json
from collections.abc import Iterable
from string import ascii_letters
from typing import Any

from arbo.alerts.levels import RANK
from arbo.settings import PeriodType
from arbo.sources.parsing.period_ids import period_of_type
from arbo.sources.services.dhis2.client import Client

# In the bulletin's order, so that the highest of several places is the most urgent, and no data is not calm.
LEVEL_CODES = {level: code for code, level in enumerate(sorted(RANK, key=RANK.__getitem__), 1)}
FORECAST_LEVELS = {"forecast": 0.5, "forecast_low": 0.025, "forecast_high": 0.975}
_COUNT, _NOT_ADDITIVE = "INTEGER_ZERO_OR_POSITIVE", "A sum over units or periods is not their forecast."
# Value type, aggregation and description.
_FIGURES = {
    "forecast": (_COUNT, "SUM", f"Median of the latest forecast of cases. {_NOT_ADDITIVE}"),
    "forecast_low": (_COUNT, "SUM", f"Lower end of its 95% range. {_NOT_ADDITIVE}"),
    "forecast_high": (_COUNT, "SUM", f"Upper end of its 95% range. {_NOT_ADDITIVE}"),
    "level": ("INTEGER_POSITIVE", "MAX", ", ".join(f"{code} {level}" for level, code in LEVEL_CODES.items())),
    "p_epidemic": ("UNIT_INTERVAL", "MAX", "Probability of an epidemic within eight weeks, or two months."),
}
_KEPT_FIELDS = {
    "dataElements": "id,name,sharing",
    "dataSets": "id,name,sharing,organisationUnits[id],dataSetElements[dataSet[id],dataElement[id]]",
}
_ID_LENGTH = 11
_SPARE_FUTURE_PERIODS = 2


def element_id(disease: str, figure: str, kind: PeriodType) -> str:
    return _identifier(_code(disease, figure, kind))


def data_set_id(kind: PeriodType) -> str:
    return _identifier(_code(kind))


def metadata(diseases: Iterable[str], units: Iterable[str], kind: PeriodType) -> dict[str, Any]:
    """Build the body of DHIS2's metadata import. Importing it again updates the same objects."""
    elements = [
        _named(disease, figure, kind)
        | {"valueType": value_type, "aggregationType": aggregation, "description": description}
        | {"domainType": "AGGREGATE", "zeroIsSignificant": True}
        for disease in diseases
        for figure, (value_type, aggregation, description) in _FIGURES.items()
    ]
    data_set = _named(kind) | {
        "periodType": kind,
        "openFuturePeriods": period_of_type(kind).horizon + _SPARE_FUTURE_PERIODS,
        "dataSetElements": [
            {"dataSet": {"id": data_set_id(kind)}, "dataElement": {"id": one["id"]}} for one in elements
        ],
        "organisationUnits": [{"id": unit} for unit in units],
    }
    return {"dataElements": elements, "dataSets": [data_set]}


def keep_what_exists(client: Client, described: dict[str, Any]) -> bool:
    """Add to `described` what an import would take from the objects in DHIS2. Returns whether it found any.

    An import replaces an object's sharing, which is what lets the token's user write. It also replaces the
    data set's units and elements, some of which may be another province's.
    """
    has_found = False
    for kind, objects in described.items():
        by_id = {one["id"]: one for one in objects}
        query = {"filter": f"id:in:[{','.join(by_id)}]", "fields": _KEPT_FIELDS[kind]}
        for existing in client.all_of(kind, query):
            own, has_found = by_id[existing["id"]], True
            if "sharing" in existing:
                own["sharing"] = existing["sharing"]
            for key in own.keys() & {"organisationUnits", "dataSetElements"}:
                members = [*own[key], *existing.get(key, [])]
                own[key] = list({json.dumps(one, sort_keys=True): one for one in members}.values())
    return has_found


def _named(*words: str) -> dict[str, Any]:
    name = " ".join(["arbo", *words]).replace("forecast_", "forecast ")
    return {"id": _identifier(_code(*words)), "code": _code(*words), "name": name, "shortName": name}


def _code(*words: str) -> str:
    return "_".join(["arbo", *words]).upper()


def _identifier(code: str) -> str:
    digest = hashlib.sha256(code.encode()).digest()[:_ID_LENGTH]
    return "".join(ascii_letters[byte % len(ascii_letters)] for byte in digest)
