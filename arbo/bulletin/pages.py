"""Renders the site's HTML: the overview, the validation report and a page for each place."""

import hashlib
import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from arbo.alerts.levels import CALM, NO_DATA, RANK
from arbo.bulletin import sentences
from arbo.bulletin.drawing.charts import Charts
from arbo.bulletin.drawing.map import DENSE
from arbo.bulletin.planning import planning
from arbo.bulletin.region import MapView, Region, curve_of, ranked, yearly_channel
from arbo.bulletin.words import Words, render
from arbo.data.text import fold
from arbo.numerics.arrays import Array, tail
from arbo.numerics.quantiles import MEDIAN, NOWCAST_WEEKS, interval
from arbo.numerics.seasonality import usual
from arbo.report import DiseaseReport, Report
from arbo.sources.formats.place_files import Rings

_CHANGES_SHOWN = 3
# The overview reads only these indicators. Turning all of them into records is slow for thousands of places.
_OVERVIEW_COLUMNS = [
    "location", "name", "disease", "region", "parent", "level", "previous_level", "trend", "p_epidemic",
    "reference_date", "last_data_week", "cases_now", "cases_now_low", "cases_now_high", "cases_in_4_weeks",
    "cases_in_4_weeks_low", "cases_in_4_weeks_high", "incidence_4_weeks", "year_cases",
    "year_cases_last_year", "rank",
]  # fmt: skip
_READABLE_LENGTH, _DIGEST_LENGTH = 40, 8  # of the two parts of a page's name


@dataclass(frozen=True)
class Family:
    """The table, map and summary that a parent's page shows of the places within it."""

    parts: list[dict[Any, Any]]
    map_view: MapView | None
    tally: str
    silent: int


@dataclass(frozen=True)
class SiteFacts:
    """What a batch of place pages needs to know of the rest of the site, such as which pages to link to."""

    series: pd.DataFrame  # the `location`, `disease` and `level` of these places and their parents
    families: Mapping[str, Family] = field(default_factory=dict)  # by the parent's location
    with_documents: frozenset[str] = frozenset()
    has_logo: bool = False


def file_stem(location: str) -> str:
    """Make a safe file name from a location. Any but a plain code gets a digest, to keep it unique."""
    if re.fullmatch(r"[A-Z0-9]{1,20}", location):
        return location
    readable = re.sub(r"[^a-z0-9]+", "-", fold(location)).strip("-")[:_READABLE_LENGTH] or "place"
    return f"{readable}-{hashlib.sha256(location.encode()).hexdigest()[:_DIGEST_LENGTH]}"


def page_name(location: str, disease: str) -> str:
    return f"{file_stem(location)}-{disease}.html"


def static_files() -> dict[str, str]:
    return {file.name: file.read_text("utf-8") for file in (files(__package__) / "static").iterdir()}


def _renderer(template: str, report: Report, words: Words) -> Callable[..., str]:
    """Bind a template to the values that all pages share. The result takes a page's own, and renders it."""
    return partial(
        render, __package__, template, words, report=report, say=sentences, page_name=page_name, dense=DENSE,
        root="", banners=sentences.banners(report, words),
        week=sentences.week(report, words), footer=words("site.footer", date=words.date(report.day)),
    )  # fmt: skip


def family_of(region: Region, shapes: Mapping[str, Rings]) -> Family:
    tally = sentences.tally(region.leaves, Words(region.report.language, region.report.period))
    return Family(region.parts.to_dict("records"), region.map_view(shapes), tally, region.silent)


def overview(
    report: Report,
    shapes: Mapping[str, Rings],
    downloads: Mapping[str, str],
    has_logo: bool = False,
    earlier: pd.DataFrame | None = None,
) -> str:
    """Render the front page.

    `downloads` maps each file on offer to the `download.` key of its label. `earlier` holds the previous
    bulletin's indicators, from which new deaths are worked out.
    """
    words = Words(report.language, report.period)
    regions = [Region.of(report, disease) for disease in report.diseases]
    # Only the smallest places are counted, or an alert would count again in each parent.
    leaves = pd.concat([region.leaves for region in regions], ignore_index=True)
    leaves = leaves.sort_values(["rank", "cases_now"], ascending=False, kind="stable")
    before = leaves["previous_level"].fillna(CALM)
    worse = (leaves["rank"] > before.map(RANK)) | (leaves["level"] == NO_DATA)
    rose, fell = (_overview_rows(leaves[(leaves["level"] != before) & side]) for side in (worse, ~worse))
    sections = [
        {
            "region": region,
            "chart": Charts(region.part.now.panel.weeks, words).forecast(region.curve),
            "plan": region.planning(words),
            "map_view": region.map_view(shapes),
            # Without regions, a table of parts would only repeat the table of all places.
            "parts": region.parts.to_dict("records") if region.has_regions else [],
        }
        for region in regions
    ]
    return _renderer("index.html", report, words)(
        places=_overview_rows(ranked(report.places)), leaves=leaves,
        first=bool(leaves["previous_level"].isna().all()), rose=rose, fell=fell, shown=_CHANGES_SHOWN,
        sections=sections, downloads=downloads, has_logo=has_logo, new_deaths=_new_deaths(leaves, earlier),
    )  # fmt: skip


def _overview_rows(places: pd.DataFrame) -> list[dict[Any, Any]]:
    return list(places[_OVERVIEW_COLUMNS].to_dict("records"))


def _new_deaths(places: pd.DataFrame, earlier: pd.DataFrame | None) -> list[dict[Any, Any]]:
    """Return the places whose confirmed deaths have risen since `earlier`, with the rise as `new`."""
    if earlier is None or "year_deaths" not in earlier:
        return []
    both = places.merge(
        earlier[["location", "disease", "year", "year_deaths"]],
        on=["location", "disease"],
        suffixes=("", "_before"),
    )
    both["new"] = both["year_deaths"] - both["year_deaths_before"].where(
        both["year"] == both["year_before"], 0
    )
    return list(both[both["new"] > 0].sort_values("new", ascending=False, kind="stable").to_dict("records"))


def validation_files(report: Report, outcomes: Sequence[Any]) -> dict[str, str]:
    """Render the outcomes of validation, a dataclass for each table, as a page and as JSON."""
    page = _renderer("validation.html", report, Words(report.language, report.period))
    return {
        "validation.html": page(tables=outcomes, has_logo=False),
        "validation.json": json.dumps([asdict(outcome) for outcome in outcomes], indent=1),
    }


def place_pages(report: Report, part: DiseaseReport, around: SiteFacts) -> dict[str, bytes]:
    """Render a page for each place of `part`, by file name. `report` may come without its diseases."""
    words, panel, pages = Words(report.language, report.period), part.now.panel, {}
    alerts, tabs, charts = _by_location(part.alerts), _by_location(around.series), Charts(panel.weeks, words)
    period, page = report.period, _renderer("place.html", report, words)
    horizons, ends = period.horizons.tolist(), list(map(words.day, period.ends(report.week, period.horizons)))
    usual_temperature = usual(panel.temperature, period.horizon, in_year=period.in_year)
    limits, figures = yearly_channel(panel, report.channel_rule), _forecast_figures(part)
    for row, place in enumerate(part.places.to_dict("records")):
        location, disease, trusted = place["location"], place["disease"], place["trend"] != "unknown"
        curves = {name: values[row] for name, values in part.curves.items()}
        curve = curve_of(part, row, trusted, curves["channel"])
        drawings = {
            "forecast": charts.forecast(curve),
            "seasons": charts.seasons(curve),
            "control": charts.control(curve, limits[row]) if np.isfinite(limits[row]).any() else None,
            "rt": charts.rt(curves["rt"]) if "rt" in curves and not part.now.silent_weeks[row] else None,
            "waves": charts.waves(curve, curves["erg"], curves["sir"]) if "erg" in curves else None,
            "temperature": charts.temperature(
                panel.temperature[row], panel.temperature_ahead[row], usual_temperature[row]
            ),
        }
        numbers = [list(map(words.number, values)) for values in figures[row].tolist()]
        above = [
            one
            for one in report.nesting.ancestors(location)
            if any(tab["disease"] == disease for tab in tabs.get(one, []))
        ]
        pages[f"places/{page_name(location, disease)}"] = page(
            root="../", place=place, trusted=trusted, drawings=drawings,
            reasons=sentences.reasons(place, alerts.get(location, []), report, words),
            weeks=zip(horizons, ends, numbers, strict=True), tabs=tabs[location], above=above[::-1],
            plan=planning(place, panel, row, words),
            family=around.families.get(location), has_logo=around.has_logo,
            profile=sentences.profile_lines(part.profiles.get(location, {}), words),
            documents=file_stem(location) if location in around.with_documents else None,
        ).encode()  # fmt: skip
    return pages


def _by_location(table: pd.DataFrame) -> dict[str, list[dict[str, Any]]]:
    groups: dict[str, list[dict[str, Any]]] = {}
    for row in table.to_dict("records"):
        groups.setdefault(row["location"], []).append(row)
    return groups


def _forecast_figures(part: DiseaseReport) -> Array:
    """Return the reported count, the median and the 95% interval's ends, for each place and horizon."""
    reported = np.full(part.quantiles.shape[:2], np.nan)
    reported[:, :NOWCAST_WEEKS] = tail(part.now.reported, NOWCAST_WEEKS)
    return np.stack([reported, part.quantiles[..., MEDIAN], *interval(part.quantiles, 0.95)], axis=-1)
