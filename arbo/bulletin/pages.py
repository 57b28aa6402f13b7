"""Renders the site's HTML: the overview, the validation report and a page for each place."""

import hashlib
import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property, partial
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from arbo.alerts.levels import CALM, NO_DATA, RANK
from arbo.bulletin import sentences
from arbo.bulletin.drawing.charts import Charts, Drawing
from arbo.bulletin.drawing.map import DENSE
from arbo.bulletin.omissions import STRICT, Omissions
from arbo.bulletin.planning import Planning, planning
from arbo.bulletin.region import Region, curve_of, ranked, yearly_channel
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
_TABLES = {"indicators.csv": "indicators", "alerts.csv": "alerts"}  # every published week has these
_READABLE_LENGTH, _DIGEST_LENGTH = 40, 8  # of the two parts of a page's name


@dataclass(frozen=True)
class Family:
    """The table, map and summary that a parent's page shows of the places within it."""

    parts: list[dict[Any, Any]]
    map: str  # its markup, or nothing if the places have no boundaries
    tally: str
    silent: int


@dataclass(frozen=True)
class SiteFacts:
    """What a batch of place pages needs to know of the rest of the site, such as which pages to link to."""

    series: pd.DataFrame  # the `location`, `disease` and `level` of these places and their parents
    families: Mapping[str, Family | None] = field(default_factory=dict)  # by the parent's location
    documents: frozenset[str] = frozenset()  # the file names of the places' own documents
    has_logo: bool = False


def file_stem(location: str) -> str:
    """Make a safe file name from a location. Any but a plain code gets a digest, to keep it unique."""
    if re.fullmatch(r"[A-Z0-9]{1,20}", location):
        return location
    readable = re.sub(r"[^a-z0-9]+", "-", fold(location)).strip("-")[:_READABLE_LENGTH] or "place"
    return f"{readable}-{hashlib.sha256(location.encode()).hexdigest()[:_DIGEST_LENGTH]}"


def page_name(location: str, disease: str) -> str:
    return f"{file_stem(location)}-{disease}.html"


def documents_stem(location: str) -> str:
    return f"documents/{file_stem(location)}"


def static_files() -> dict[str, str]:
    return {file.name: file.read_text("utf-8") for file in (files(__package__) / "static").iterdir()}


def _renderer(template: str, report: Report, words: Words) -> Callable[..., str]:
    """Bind a template to the values that all pages share. The result takes a page's own, and renders it."""
    return partial(
        render, __package__, template, words, report=report, say=sentences, page_name=page_name,
        root="", banners=sentences.banners(report, words),
        week=sentences.week(report, words), footer=words("site.footer", date=words.date(report.day)),
    )  # fmt: skip


def _plain_page(
    report: Report, places: pd.DataFrame, root: str = "", downloads: Mapping[str, str] = _TABLES
) -> str:
    """Render the page that stands in for one that could not be drawn. It lists the levels of `places`."""
    words = Words(report.language, report.period)
    return render(
        __package__, "plain.html", words, report=report, root=root, downloads=downloads, page_name=page_name,
        places=places.filter(["location", "name", "disease", "level"]).to_dict("records"),
        banners=sentences.plain_banners(report, words),
    )  # fmt: skip


def _map(region: Region, shapes: Mapping[str, Rings], folder: str, words: Words, omissions: Omissions) -> str:
    """Render the region's map, whose places link to their pages in `folder`."""
    with omissions.guard(f"the map of {region.title}"):
        if (view := region.map_view(shapes)) is None:
            return ""
        shown = {"view": view, "levels": sentences.LEVELS_SHOWN, "dense": DENSE}
        return Markup(render(__package__, "map.html", words, folder=folder, page_name=page_name, **shown))
    return Markup('<p class="small">{}</p>').format(words("omitted.map"))


def family_of(region: Region, shapes: Mapping[str, Rings], omissions: Omissions) -> Family | None:
    """Gather what the page of the region's head shows of its parts. None if it has none."""
    words = Words(region.report.language, region.report.period)
    with omissions.guard(f"the parts of {region.title}"):
        if region.parts.empty:
            return None
        drawn, tally = _map(region, shapes, "", words, omissions), sentences.tally(region.leaves, words)
        return Family(region.parts.to_dict("records"), drawn, tally, region.silent)
    return Family([], "", words("omitted.parts"), 0)


def overview(
    report: Report,
    shapes: Mapping[str, Rings],
    downloads: Mapping[str, str],
    has_logo: bool = False,
    earlier: pd.DataFrame | None = None,
    omissions: Omissions = STRICT,
) -> str:
    """Render the front page, or failing that a plain list of all levels.

    `downloads` maps each file on offer to the `download.` key of its label. `earlier` holds the previous
    bulletin's indicators, from which new deaths are worked out.
    """
    with omissions.guard("the overview"):
        return _overview(report, shapes, downloads, has_logo, earlier, omissions)
    return _plain_page(report, ranked(report.places), downloads=downloads)


def _overview(
    report: Report,
    shapes: Mapping[str, Rings],
    downloads: Mapping[str, str],
    has_logo: bool,
    earlier: pd.DataFrame | None,
    omissions: Omissions,
) -> str:
    words = Words(report.language, report.period)
    regions = [Region.of(report, disease) for disease in report.diseases]
    # Only the smallest places are counted, or an alert would count again in each parent.
    leaves = pd.concat([region.leaves for region in regions], ignore_index=True)
    leaves = leaves.sort_values(["rank", "cases_now"], ascending=False, kind="stable")
    before = leaves["previous_level"].fillna(CALM)
    worse = (leaves["rank"] > before.map(RANK)) | (leaves["level"] == NO_DATA)
    rose, fell = (_overview_rows(leaves[(leaves["level"] != before) & side]) for side in (worse, ~worse))
    sections = [_section(region, shapes, words, omissions) for region in regions]
    return _renderer("index.html", report, words)(
        places=_overview_rows(ranked(report.places)), leaves=leaves,
        first=bool(leaves["previous_level"].isna().all()), rose=rose, fell=fell, shown=_CHANGES_SHOWN,
        sections=sections, downloads=downloads, has_logo=has_logo, new_deaths=_new_deaths(leaves, earlier),
    )  # fmt: skip


def _section(
    region: Region, shapes: Mapping[str, Rings], words: Words, omissions: Omissions
) -> dict[str, Any]:
    """Gather what the overview shows of one disease."""
    charts = Charts(region.part.now.panel.weeks, words)
    return {
        "region": region,
        "chart": omissions.attempt(
            f"the chart of {region.title}", lambda: charts.forecast(region.curve), Drawing.omitted(words)
        ),
        "plan": region.planning(words, omissions),
        "map": _map(region, shapes, "places/", words, omissions),
        # Without regions, a table of parts would only repeat the table of all places.
        "parts": region.parts.to_dict("records") if region.has_regions else [],
    }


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


def validation_files(
    report: Report, outcomes: Sequence[Any], omissions: Omissions = STRICT
) -> dict[str, str]:
    """Render the outcomes of validation, a dataclass for each table, as a page and as JSON."""
    made = {"validation.html": _plain_page(report, pd.DataFrame())}  # every page links to this one
    with omissions.guard("validation.html"):
        words, places = Words(report.language, report.period), report.places
        silent = places.loc[places["level"] == NO_DATA, ["name", "disease"]].to_numpy()
        without_data = [f"{name} ({words('disease.' + disease)})" for name, disease in silent]
        page = _renderer("validation.html", report, words)
        made["validation.html"] = page(tables=outcomes, without_data=without_data, has_logo=False)
    with omissions.guard("validation.json"):
        made["validation.json"] = json.dumps([asdict(outcome) for outcome in outcomes], indent=1)
    return made


def place_pages(
    report: Report, part: DiseaseReport, around: SiteFacts, omissions: Omissions = STRICT
) -> dict[str, bytes]:
    """Render a page for each place of `part`, by file name. `report` may come without its diseases.

    A place whose page cannot be drawn gets a plain one with its level, so that links to it still work.
    """
    renderer, pages = _PlacePages(report, part, around, omissions), {}
    for row, place in enumerate(part.places.to_dict("records")):
        page = omissions.attempt(f"the page of {_title(place)}", partial(renderer.render, row, place), None)
        page = page or _plain_page(report, part.places.iloc[[row]], "../")
        pages[f"places/{page_name(place['location'], place['disease'])}"] = page.encode()
    return pages


def _title(place: sentences.Row) -> str:
    return f"{place['disease']} in {place['location']}"


class _PlacePages:
    """Renders the pages of a batch of places. What they share is worked out once, when it is first needed."""

    def __init__(self, report: Report, part: DiseaseReport, around: SiteFacts, omissions: Omissions) -> None:
        self._report, self._part, self._around, self._omissions = report, part, around, omissions
        self._panel, self._period = part.now.panel, report.period
        self._words = Words(report.language, report.period)
        self._alerts, self._tabs = _by_location(part.alerts), _by_location(around.series)

    @cached_property
    def _page(self) -> Callable[..., str]:
        return _renderer("place.html", self._report, self._words)

    @cached_property
    def _charts(self) -> Charts:
        return Charts(self._panel.weeks, self._words)

    @cached_property
    def _ends(self) -> list[str]:
        return list(map(self._words.day, self._period.ends(self._report.week, self._period.horizons)))

    @cached_property
    def _usual_temperature(self) -> Array:
        return usual(self._panel.temperature, self._period.horizon, in_year=self._period.in_year)

    @cached_property
    def _yearly_channel(self) -> Array:
        return yearly_channel(self._panel, self._report.channel_rule)

    @cached_property
    def _figures(self) -> Array:
        return _forecast_figures(self._part)

    def render(self, row: int, place: sentences.Row) -> str:
        report, words, around, tabs = self._report, self._words, self._around, self._tabs
        location, disease, trusted = place["location"], place["disease"], place["trend"] != "unknown"
        numbers = [list(map(words.number, values)) for values in self._figures[row].tolist()]
        above = [
            one
            for one in report.nesting.ancestors(location)
            if any(tab["disease"] == disease for tab in tabs.get(one, []))
        ]
        plan = self._omissions.attempt(
            f"the season plan of {_title(place)}",
            partial(planning, place, self._panel, row, words),
            Planning.omitted(words),
        )
        own = {f"{documents_stem(location)}.{suffix}": suffix for suffix in ("pdf", "docx")}
        return self._page(
            root="../", place=place, trusted=trusted, drawings=self._drawings(row, place, trusted), plan=plan,
            reasons=sentences.reasons(place, self._alerts.get(location, []), report, words),
            weeks=zip(self._period.horizons.tolist(), self._ends, numbers, strict=True),
            tabs=tabs[location], above=above[::-1],
            family=around.families.get(location), has_logo=around.has_logo,
            profile=sentences.profile_lines(self._part.profiles.get(location, {}), words),
            own_documents=[(f"../{name}", key) for name, key in own.items() if name in around.documents],
        )  # fmt: skip

    def _drawings(self, row: int, place: sentences.Row, trusted: bool) -> dict[str, Drawing | None]:
        """Draw the place's charts, by name. One is None if the place has no data for it."""
        part, panel, charts = self._part, self._panel, self._charts
        curves = {name: values[row] for name, values in part.curves.items()}
        curve = curve_of(part, row, trusted, curves["channel"])

        def control() -> Drawing | None:
            limits = self._yearly_channel[row]
            return charts.control(curve, limits) if np.isfinite(limits).any() else None

        ways: dict[str, Callable[[], Drawing | None]] = {
            "forecast": lambda: charts.forecast(curve),
            "seasons": lambda: charts.seasons(curve),
            "control": control,
            "rt": lambda: (
                charts.rt(curves["rt"]) if "rt" in curves and not part.now.silent_weeks[row] else None
            ),
            "waves": lambda: charts.waves(curve, curves["erg"], curves["sir"]) if "erg" in curves else None,
            "temperature": lambda: charts.temperature(
                panel.temperature[row], panel.temperature_ahead[row], self._usual_temperature[row]
            ),
        }
        omitted = Drawing.omitted(self._words)
        return {
            name: self._omissions.attempt(f"the {name} chart of {_title(place)}", draw, omitted)
            for name, draw in ways.items()
        }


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
