"""Fetches cases from InfoDengue's `alertcity` route, one municipality and disease to a call."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import partial

import httpx
import pandas as pd
from epiweeks import Week

from arbo.data.observations import INFODENGUE
from arbo.data.text import listed, one_line
from arbo.data.weeks import WEEK
from arbo.errors import InputError, ServiceError
from arbo.sources.files import read_content
from arbo.sources.reading import Options, Reading
from arbo.sources.services.ended import ENDED_AFTER
from arbo.sources.services.web import Fetched, Web, body_of, json_of

_REVISED_WEEKS = 56  # each of its runs rewrites about a year
_FAILURES_IN_A_ROW = 3
_MOST_FAILURES_REPORTED = 10
_ERROR_WITHIN_BYTES, _QUOTED_BYTES = 100, 160


def fetch(
    web: Web,
    series: list[tuple[str, str]],
    newest: dict[tuple[str, str], date],
    first_year: int,
    case_definition: str | None = None,
    progress: Callable[[str], None] = lambda step: None,
) -> Fetched:
    """Fetch each (location, disease), starting a year before its `newest` stored week to catch revisions."""
    parts: list[Reading] = []
    empty: list[tuple[str, date | None]] = []
    failures, answered, in_a_row = [], set(), 0
    for index, (location, disease) in enumerate(series):
        progress(f"InfoDengue: {index + 1} of {len(series)} series")
        held = newest.get((location, disease))
        start = Week.fromdate(held - _REVISED_WEEKS * WEEK) if held else Week(first_year, 1)
        query = {
            "geocode": location,
            "disease": disease,
            "format": "json",
            "ew_start": start.week,
            "ey_start": start.year,
            "ew_end": 53,
            "ey_end": date.today().year + 1,
        }
        options = Options(disease=disease, location=location, case_definition=case_definition)
        try:
            part = web.request(
                f"{web.settings.infodengue.rstrip('/')}/alertcity", partial(_parse, options), query
            )
        except ServiceError as error:
            failures.append(f"InfoDengue failed for {disease} in {location}: {error}")
            if (in_a_row := in_a_row + 1) == _FAILURES_IN_A_ROW:
                failures = [
                    f"{failures[-1]}. It seems to be down; {len(series) - len(parts) - len(empty)} "
                    "series were not updated"
                ]
                break
            continue
        in_a_row = 0
        answered.add((location, disease))
        if part is None:
            empty.append((f"{disease} in {location}", held))
        else:
            parts.append(part)
    # An empty answer is not reported for a series that stopped over a year ago.
    if lost := [name for name, held in empty if (date.today() - held <= ENDED_AFTER if held else not parts)]:
        failures.append(f"InfoDengue sent no rows for {listed(lost)}")
    readings = []
    if parts:
        lacking = [name for name, held in empty if not held]
        readings.append(
            Reading(
                INFODENGUE,
                pd.concat([part.table for part in parts], ignore_index=True),
                [f"it has no rows for {listed(lacking)}"] if lacking else [],
                extracted=max((part.extracted for part in parts if part.extracted), default=None),
            )
        )
    return Fetched(readings, failures[:_MOST_FAILURES_REPORTED], answered=frozenset(answered))


def _parse(options: Options, response: httpx.Response) -> Reading | None:
    content = body_of(response)
    if b"error_message" in content[:_ERROR_WITHIN_BYTES]:
        raise ServiceError(one_line(content[:_QUOTED_BYTES].decode(errors="replace")))
    if json_of(content) == []:
        return None
    try:
        reading = read_content(INFODENGUE, content, options)[0]
    except InputError as error:
        raise ServiceError(f"the answer cannot be read: {error}") from error
    if (
        not isinstance(reading, Reading)
        or "cases" not in reading.table
        or reading.table["cases"].isna().all()
    ):
        raise ServiceError("the answer holds no counts")
    return replace(reading, table=reading.table.drop(columns="parent"))
