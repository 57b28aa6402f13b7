"""Downloads SINAN's national files, one for each disease and year, and keeps only their counts."""

import json
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

import httpx
import pandas as pd

from arbo.data.observations import counts_in
from arbo.data.places import STATES, state_of
from arbo.data.storage import replacing
from arbo.errors import InputError, ServiceError
from arbo.sources import coverage
from arbo.sources.files import parts_of
from arbo.sources.formats.tallies import Tally, as_national, to_readings
from arbo.sources.opening.unpack import MOST_BYTES
from arbo.sources.parsing.dates import DAY
from arbo.sources.reading import Options
from arbo.sources.services.web import Fetched, MissingError, RefusedError, Web

_FILES = {
    "dengue": "Dengue/csv/DENGBR",
    "chikungunya": "Chikungunya/csv/CHIKBR",
    "zika": "Zikavirus/csv/ZIKABR",
}
_FIRST_YEAR = {"dengue": 2000, "chikungunya": 2015, "zika": 2016}


def fetch(
    web: Web,
    locations: list[str],
    diseases: list[str],
    first_year: int,
    case_definition: str | None,
    cache: Path,
    progress: Callable[[str], None] = lambda step: None,
) -> Fetched:
    """Return these places' counts, and any failures. A file is downloaded again only if it has changed."""
    readings, failures, notes, this_year = [], [], [], date.today().year
    for disease in diseases:
        tallies = []
        for year in range(max(first_year, _FIRST_YEAR[disease]), this_year + 1):
            progress(f"SINAN: {disease} {year}")
            kept = cache / f"sinan-{disease}-{year}-{case_definition or 'probable'}.parquet"
            url = f"{web.settings.sinan}/{_FILES[disease]}{year % 100:02d}.csv.zip"
            conditions = _load(kept)[1] if kept.exists() else {}
            try:
                web.request(
                    url,
                    partial(
                        _count, kept, Options(disease=disease, case_definition=case_definition, national=True)
                    ),
                    headers=conditions,
                )
            except ServiceError as error:
                if isinstance(error, MissingError) and year == this_year and not kept.exists():
                    notes.append(
                        f"SINAN has not published its file of {disease} for {year} yet, which can take "
                        f"months. Until then the weeks of {year} are unknown, not zero."
                    )
                else:
                    failures.append(f"SINAN's file of {disease} for {year} failed: {error}")
            if not kept.exists():
                continue
            tally = _for_places(_load(kept)[0], locations, disease)
            if tally.absent_states and not tally.places:  # otherwise the reading says so
                absence = coverage.absence_note(tally.absent_states, *(week.date() for week in tally.covered))
                notes.append(f"SINAN's file of {disease} for {year}: {absence}.")
            if tally.places:
                tallies.append(tally)
        readings += to_readings(tallies)
    return Fetched(readings, failures, notes)


def _for_places(tally: Tally, wanted: list[str], disease: str) -> Tally:
    """Keep the counts of the `wanted` places. One without a record gets zero, if its state is in the file."""
    locations = [place for place in wanted if state_of(place) in tally.whole_states]
    counts = tally.counts[tally.counts["location"].isin(locations)]
    day = tally.covered[0] if tally.counts["as_of"].notna().any() else pd.NaT
    none = pd.DataFrame(
        {
            "location": locations,
            "disease": disease,
            "week_start": tally.covered[0],
            "as_of": day,
        }
        | dict.fromkeys(
            counts_in(counts if disease == "dengue" else counts.drop(columns="severe", errors="ignore")), 0.0
        )
    )
    return replace(
        tally,
        counts=pd.concat([counts, none]).astype({"week_start": DAY, "as_of": DAY}),
        places=frozenset(locations),
        whole_states=frozenset(),  # the other municipalities' rows are not passed on
        absent_states=tally.absent_states.intersection(map(state_of, wanted)),
    )


def _count(kept: Path, options: Options, response: httpx.Response) -> None:
    """Count the downloaded line list into the file `kept`, unless the server says that it is unchanged."""
    if response.status_code == httpx.codes.NOT_MODIFIED:
        return
    # A zip is read from its end, so it has to lie on disk while it is counted, and no longer.
    download = kept.with_name("download.zip")
    download.parent.mkdir(parents=True, exist_ok=True)
    try:
        download.touch(mode=0o600)
        with download.open("wb") as file:
            for piece in response.iter_bytes():
                if file.write(piece) + file.tell() > MOST_BYTES:
                    raise RefusedError("the file is too large")
        tally = next((part for part in parts_of(download, options) if isinstance(part, Tally)), None)
    except InputError as error:
        raise ServiceError(str(error)) from error
    finally:
        download.unlink(missing_ok=True)
    if tally is None:
        raise ServiceError("the answer is not a line list")
    marks = {
        "If-None-Match": response.headers.get("ETag"),
        "If-Modified-Since": response.headers.get("Last-Modified"),
    }
    facts = {
        "days": [str(day) for day in (*tally.covered, tally.last_day)],
        "labels": tally.labels,
        "notes": tally.notes,
        "states": sorted(tally.whole_states),
        "groups": None if tally.groups is None else tally.groups.to_dict("list"),
        "conditions": {name: mark for name, mark in marks.items() if mark},
    }
    tally.counts.attrs["facts"] = json.dumps(facts)
    with replacing(kept) as draft:
        tally.counts.to_parquet(draft, index=False)


def _load(kept: Path) -> tuple[Tally, dict[str, str]]:
    counts = pd.read_parquet(kept)
    facts = json.loads(counts.attrs.pop("facts"))
    first, last, last_day = map(pd.Timestamp, facts["days"])
    tally = Tally(kept.stem, counts, (first, last), last_day, facts["labels"], facts["notes"])
    if "states" not in facts:
        # An earlier release kept it. It is downloaded again, and until then judged by residence alone.
        residents = counts.groupby("location")["cases"].sum()
        return as_national(tally, coverage.reporting_states(residents, residents.iloc[:0])), {}
    states, groups = frozenset(facts["states"]), facts.get("groups")
    tally = replace(tally, groups=pd.DataFrame(groups) if groups else None)
    return replace(tally, whole_states=states, absent_states=frozenset(STATES) - states), (
        facts["conditions"] if "groups" in facts else {}
    )
