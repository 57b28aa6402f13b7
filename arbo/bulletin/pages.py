"""The overview and the place pages, as text by file name."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from arbo.alerts.levels import CALM, NO_DATA, RANK, SEVERE, WARNING, WATCH
from arbo.bulletin import sentences
from arbo.bulletin.charts import PlaceCharts
from arbo.bulletin.map import outlines
from arbo.bulletin.words import Words, render
from arbo.data.text import fold
from arbo.numerics.arrays import tail
from arbo.numerics.quantiles import HORIZONS, MEDIAN, NOWCAST_WEEKS, interval
from arbo.report import DiseaseReport, Report
from arbo.sources.formats.place_files import Rings

LEVELS_SHOWN = [SEVERE, WARNING, WATCH, NO_DATA, CALM]
_CHANGES_SHOWN = 3
_READABLE_LENGTH, _DIGEST_LENGTH = 40, 8  # of the two parts of a page's name


def page_name(location: str, disease: str) -> str:
    """A safe file name. Anything but a plain code gets a digest, so that no two places share one."""
    if not re.fullmatch(r"[A-Z0-9]{1,20}", location):
        readable = re.sub(r"[^a-z0-9]+", "-", fold(location)).strip("-")[:_READABLE_LENGTH] or "place"
        location = f"{readable}-{hashlib.sha256(location.encode()).hexdigest()[:_DIGEST_LENGTH]}"
    return f"{location}-{disease}.html"


def static_files() -> dict[str, str]:
    return {file.name: file.read_text("utf-8") for file in (files(__package__) / "static").iterdir()}


def overview(report: Report, shapes: Mapping[str, Rings], downloads: Mapping[str, str]) -> str:
    """The front page. `downloads` gives each file offered its key under [download] in the catalogues."""
    words, places = Words(report.language), report.places
    places = places.assign(
        rank=places["level"].map(RANK),
        page=[page_name(*series) for series in zip(places["location"], places["disease"], strict=True)],
    ).sort_values(["rank", "cases_now"], ascending=False, kind="stable")
    first = bool(places["previous_level"].isna().all())
    before = places["previous_level"].fillna(CALM)
    worse = (places["rank"] > before.map(RANK)) | (places["level"] == NO_DATA)
    changed = places["level"] != before
    rose, fell = (places[changed & side].to_dict("records") for side in (worse, ~worse))
    for place in rose[:_CHANGES_SHOWN]:
        place["headline"] = sentences.headline(place, words)
    drawn = {
        location: found
        for location, name in zip(places["location"], places["name"], strict=True)
        if (found := shapes.get(location) or shapes.get(name))
    }
    paths, view = outlines(drawn) if len(drawn) > 1 else ({}, "")
    return render(
        __package__,
        "index.html",
        words,
        report=report,
        root="",
        places=places.to_dict("records"),
        first=first,
        rose=rose,
        fell=fell,
        shown=_CHANGES_SHOWN,
        counts=places["level"].value_counts().to_dict(),
        levels=LEVELS_SHOWN,
        paths=paths,
        view=view,
        unmapped=places["location"].nunique() - len(paths),
        downloads=downloads,
        title_of=lambda place: sentences.title(place, words),
    )


def validation_files(report: Report, outcomes: Sequence[Any]) -> dict[str, str]:
    """What the checks found in each incoming table, as a page and as JSON. Outcomes are dataclasses."""
    words = Words(report.language)
    return {
        "validation.html": render(
            __package__, "validation.html", words, report=report, root="", tables=outcomes
        ),
        "validation.json": json.dumps([asdict(outcome) for outcome in outcomes], indent=1),
    }


def place_pages(report: Report, part: DiseaseReport, others: pd.DataFrame) -> dict[str, str]:
    """A page for each place of `part`, by file name. The diseases of `report` are not read.

    `others` has the `location`, `disease` and `level` of every series of these places, for the tabs.
    """
    words = Words(report.language)
    alerts, tabs = _by_location(part.alerts), _by_location(others)
    charts, pages = PlaceCharts(part, words), {}
    saturdays = (part.now.panel.weeks[-1] + 6 + 7 * HORIZONS).astype(str).tolist()
    for row, place in enumerate(part.places.to_dict("records")):
        location = place["location"]
        pages[f"places/{page_name(location, place['disease'])}"] = render(
            __package__,
            "place.html",
            words,
            report=report,
            root="../",
            place=place,
            title=sentences.title(place, words),
            headline=sentences.headline(place, words),
            reasons=sentences.reasons(place, alerts.get(location, []), words),
            charts=charts,
            row=row,
            weeks=_weeks(part, row, saturdays),
            trusted=place["trend"] != "unknown",
            tabs=[tab | {"page": page_name(location, tab["disease"])} for tab in tabs[location]],
        )
    return pages


def _by_location(table: pd.DataFrame) -> dict[str, list[dict[str, Any]]]:
    groups: dict[str, list[dict[str, Any]]] = {}
    for row in table.to_dict("records"):
        groups.setdefault(row["location"], []).append(row)
    return groups


def _weeks(part: DiseaseReport, row: int, saturdays: list[str]) -> list[tuple[Any, ...]]:
    """The rows of a place's table: horizon, Saturday, reported, median, and the ends of the 95% interval."""
    quantiles = part.quantiles[row]
    reported = np.full(len(HORIZONS), np.nan)
    reported[:NOWCAST_WEEKS] = tail(part.now.reported[row], NOWCAST_WEEKS)
    figures = np.array([reported, quantiles[:, MEDIAN], *interval(quantiles, 0.95)])
    return list(zip(HORIZONS.tolist(), saturdays, *figures.tolist(), strict=True))
