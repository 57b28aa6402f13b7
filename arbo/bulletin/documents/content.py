"""Composes a document as blocks of text, tables and pictures, which the PDF and Word writers lay out."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import pandas as pd

from arbo.alerts.levels import CALM, SEVERE, WARNING
from arbo.bulletin import sentences
from arbo.bulletin.drawing.charts import Charts, Drawing
from arbo.bulletin.drawing.picture import Picture
from arbo.bulletin.omissions import Omissions
from arbo.bulletin.region import Region
from arbo.bulletin.words import Words
from arbo.data.text import one_line
from arbo.report import Report
from arbo.sources.formats.place_files import Rings

WIDTH_INCHES = 6.7  # of A4, within its margins
LOGO_INCHES = (2.5, 0.6)  # the greatest width and height
LEVEL_TINTS = {
    "severe": "#e8a5a5",
    "warning": "#f6bd8c",
    "watch": "#fbe08a",
    "no_data": "#dfe2e6",
    "calm": "#e4f1e8",
}
_MAP_INCHES = (WIDTH_INCHES, 4.2)
_LONGEST_CELL = 200  # a row has to fit on a page
_MOST_ROWS, _MOST_ROWS_OF_OTHERS, _MOST_NAMED = 30, 10, 8


@dataclass(frozen=True)
class Text:
    text: str
    style: Literal["title", "heading", "subheading", "body", "bullet", "small", "banner"] = "body"


@dataclass(frozen=True)
class Table:
    rows: list[list[str]]  # the first is the header
    shares: list[float]  # of the width, for each column
    worded: int = 1  # columns, from the left, that hold words and not numbers
    levels: tuple[str, ...] = ()  # of the rows under the header, to colour the second column by


@dataclass(frozen=True)
class Image:
    png: bytes
    description: str


Block = Text | Table | Image


@dataclass(frozen=True)
class Document:
    title: str
    department: str
    logo: bytes | None
    language: str
    footer: str
    blocks: list[Block]


def compose(
    report: Report,
    tops: Collection[str] | None,
    shapes: Mapping[str, Rings],
    logo: bytes | None,
    language: str | None,
    omissions: Omissions,
) -> Document:
    """Compose the document for the places `tops` and all within them, or for every place if that is None."""
    words = Words(language or report.language, report.period)
    regions = [
        region for disease in report.diseases if (region := Region.of(report, disease, tops)).locations
    ]
    # The disease with most cases is told in full, and the others briefly.
    regions.sort(key=lambda region: -region.tops["year_cases"].sum())
    title = one_line(report.title or words("site.title"))
    blocks: list[Block] = [Text(title, "title"), Text(sentences.week(report, words))]
    blocks += [Text(banner, "banner") for banner in sentences.banners(report, words)]
    blocks += [Text(line) for line in (report.bulletin.note or "").splitlines() if line.strip()]
    for region in regions:
        blocks += _of_disease(region, shapes, words, omissions, in_full=region is regions[0])
    blocks += [*_what_to_do(regions, words), *_about(regions, words)]
    marks = [words("mark.simulated")] * report.simulated
    return Document(
        title, one_line(report.bulletin.department or ""), logo, words.language,
        " · ".join([title, report.label, *marks]), list(map(_without_controls, blocks)),
    )  # fmt: skip


def _without_controls(block: Block) -> Block:
    """Remove control characters, which a document's XML cannot hold, and shorten over-long cells."""
    if isinstance(block, Table):
        return replace(block, rows=[[one_line(cell)[:_LONGEST_CELL] for cell in row] for row in block.rows])
    return replace(block, text=one_line(block.text)) if isinstance(block, Text) else block


def _of_disease(
    region: Region, shapes: Mapping[str, Rings], words: Words, omissions: Omissions, in_full: bool
) -> Iterator[Block]:
    report, head = region.report, region.head
    if head:
        yield Text(f"{sentences.title(head, words)}: {words('level.' + head['level'])}", "heading")
        yield Text(sentences.headline(head, words))
        alerts = region.part.alerts[region.part.alerts["location"] == head["location"]].to_dict("records")
        yield from (Text(line, "bullet") for line in sentences.reasons(head, alerts, report, words))
    else:
        yield Text(words("overview.together", disease=words(f"disease.{region.disease}")), "heading")
    if len(region.parts):
        yield Text(sentences.tally(region.leaves, words))
        for level in (SEVERE, WARNING):
            if (region.leaves["level"] == level).any():
                yield Text(_places_at(level, region.leaves, words), "bullet")
    yield Table(sentences.totals_table(region.totals, words), [0.37, 0.2, 0.28, 0.15])
    if note := sentences.totals_note(region.totals, region.silent, words):
        yield Text(note, "small")

    yield from _pictures(region, shapes, words, omissions, in_full)
    if len(region.parts):
        yield Text(words("overview.by_region" if region.has_regions else "place.parts"), "subheading")
        yield from _parts(region.parts, words, _MOST_ROWS if in_full else _MOST_ROWS_OF_OTHERS)
    if in_full and region.has_regions:
        yield Text(words("place.parts"), "subheading")
        yield from _parts(region.leaves, words, _MOST_ROWS_OF_OTHERS)
    if in_full and (plan := region.planning(words, omissions)):
        yield Text(plan.title, "subheading")
        if plan.rows:
            yield from (Text(plan.lead), Table(plan.rows, [0.3, 0.15, 0.2, 0.17, 0.18]))
        yield from (Text(note, "small") for note in plan.notes)
    if lines := sentences.profile_lines(region.profile, words):
        yield Text(words("profile.title"), "subheading")
        yield from (Text(line, "bullet") for line in lines)
        yield Text(words("profile.note"), "small")


def _pictures(
    region: Region, shapes: Mapping[str, Rings], words: Words, omissions: Omissions, in_full: bool
) -> Iterator[Block]:
    """Yield the region's charts and its map, or a note in place of each that cannot be drawn."""
    mark = f" ({words('mark.simulated')})" if region.report.simulated else ""
    charts = Charts(region.part.now.panel.weeks, words, partial(Picture, inches=WIDTH_INCHES), mark)

    def control() -> Drawing | None:
        if region.yearly_channel is None:
            return None
        return replace(charts.control(region.curve, region.yearly_channel), note=words("place.control"))

    ways: dict[str, Callable[[], Drawing | None]] = {"weekly_cases": lambda: charts.forecast(region.curve)}
    if in_full:
        ways |= {"control": control, "seasons": lambda: charts.seasons(region.curve)}
    for name, draw in ways.items():
        drawing = omissions.attempt(f"a document's chart of {region.title}", draw, Drawing.omitted(words))
        if drawing and drawing.image:
            yield Image(drawing.image, words(f"chart.{name}"))
        if drawing and drawing.note:
            yield Text(drawing.note, "small")
    if in_full:
        yield from omissions.attempt(
            f"a document's map of {region.title}",
            partial(_map, region, shapes, words, mark),
            [Text(words("omitted.map"), "small")],
        )


def _map(region: Region, shapes: Mapping[str, Rings], words: Words, mark: str) -> list[Block]:
    if (view := region.map_view(shapes)) is None:
        return []
    levels = {place["location"]: place["level"] for place in view.places}
    keys = [(level, words(f"level.{level}")) for level in sentences.LEVELS_SHOWN]
    title = words("overview.map")
    return [Image(view.map.picture(levels, view.names, keys, title + mark, _MAP_INCHES), title)]


def _parts(parts: pd.DataFrame, words: Words, most: int) -> Iterator[Block]:
    has_deaths, shown = parts["year_deaths"].notna().any(), parts.head(most)
    header = [
        words(f"table.{key}") for key in ("place", "level", "incidence_4", "year", "last_year", "deaths")
    ]
    rows = [
        [
            place["name"], words(f"level.{place['level']}"), words.number(place["incidence_4_weeks"], 1),
            words.number(place["year_cases"]), words.number(place["year_cases_last_year"]),
            f"{words.number(place['year_deaths'])} ({words.number(place['year_deaths_last_year'])})",
        ]
        for place in shown.to_dict("records")
    ]  # fmt: skip
    shares = [0.31, 0.13, 0.15, 0.12, 0.15, 0.14] if has_deaths else [0.38, 0.14, 0.17, 0.14, 0.17]
    yield Table([row[: len(shares)] for row in (header, *rows)], shares, 2, tuple(shown["level"]))
    if len(parts) > most:
        yield Text(words("document.more", count=words.number(len(parts) - most)), "small")


def _places_at(level: str, places: pd.DataFrame, words: Words) -> str:
    """Name a level, and list the places at that level that have the most cases."""
    own = places[places["level"] == level].sort_values("cases_now", ascending=False, kind="stable")
    names = list(own.drop_duplicates("location")["name"])
    more = len(names) - _MOST_NAMED
    said = f"{words('level.' + level)}: {', '.join(names[:_MOST_NAMED])}"
    return said + words("subject.more", count=words.number(more)) if more > 0 else said


def _what_to_do(regions: list[Region], words: Words) -> Iterator[Block]:
    """Yield the advice for each level that at least one place is at."""
    leaves = pd.concat([region.leaves for region in regions])
    yield Text(words("document.actions"), "heading")
    for level in sentences.LEVELS_SHOWN:
        if (leaves["level"] == level).any():
            yield Text(
                words("level.calm") if level == CALM else _places_at(level, leaves, words), "subheading"
            )
            yield Text(f"{words('meaning.' + level)} {sentences.action(level, regions[0].report, words)}")


def _about(regions: list[Region], words: Words) -> Iterator[Block]:
    leaves = pd.concat([region.leaves for region in regions])
    sources = sorted({sentences.source(source, words) for source in leaves["source"].unique()})
    kinds = [
        kind
        for column in ("case_definition", "date_basis")
        if len(found := leaves[column].unique()) == 1
        for kind in found
    ]
    said = [words("place.source", source=", ".join(sources)), *sentences.what_is_counted(kinds, words)]
    said += [words("note.monthly")] * (not words.period.has_nowcast)
    yield Text(" ".join([*said, words("site.footer", date=words.date(regions[0].report.day))]), "small")
