"""Writes a week's whole bulletin: downloads, overview, validation report and a page for each place."""

import operator
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from arbo.bulletin import downloads, mosqlimate, pages, published, workbook
from arbo.bulletin.documents import stored
from arbo.bulletin.documents.files import Artwork, documents
from arbo.bulletin.region import Region
from arbo.bulletin.words import Words
from arbo.report import Report
from arbo.sources.formats.place_files import boundaries_of
from arbo.work import Executor, Progress, silent

Files = Mapping[str, str | bytes]  # contents by file name
Job = Callable[[], Files]


def write_site(
    report: Report,
    folder: Path,
    artwork: Artwork,
    validation: Sequence[Any],
    chunk_places: int,
    spread: Executor = map,
    progress: Progress = silent,
    archive_state: Mapping[str, int | None] | None = None,
    with_documents: Collection[str] = (),
) -> None:
    """Publish the report's week under `folder`, whole or not at all.

    `validation` holds one dataclass for each table that was checked. `spread` works like `map`, and may
    run its function in other processes or on other machines: only this process writes files.
    `archive_state` goes into the manifest. The places `with_documents` get their own, beside the whole's.
    """
    weeks = published.PublishedWeeks(folder)
    with weeks.publishing(report.label) as draft:
        drawn = 0
        for files in spread(operator.call, _jobs(report, artwork, frozenset(with_documents), chunk_places)):
            published.write_files(draft, files)
            if all(name.startswith("places/") for name in files):
                drawn += len(files)
                progress(f"{drawn} of {len(report.places)} pages drawn")
        published.write_files(draft, documents(report, None, artwork, "bulletin"))
        published.write_files(draft, {"logo.png": artwork.logo} if artwork.logo else {})
        offered = {
            "bulletin.pdf": "pdf",
            "bulletin.docx": "docx",
            workbook.FILE: "workbook",
        } | downloads.write_csv_files(report, draft, chunk_places)
        if uploads := mosqlimate.files(report):
            published.write_files(draft, uploads)
            offered[mosqlimate.FILE] = "mosqlimate"
        earlier = weeks.indicators_before(report.label)
        index = pages.overview(report, artwork.shapes, offered, bool(artwork.logo), earlier)
        published.write_files(draft, {"index.html": index})
        published.write_files(draft, pages.validation_files(report, validation))
        published.write_files(draft, pages.static_files())
        published.write_files(draft, stored.files(report))
        published.write_files(draft, published.provenance_files(report, archive_state or {}))


def _jobs(
    report: Report, artwork: Artwork, with_documents: frozenset[str], chunk_places: int
) -> Iterator[Job]:
    """The slow parts, each holding only the data that it needs. The longest, the workbook, starts first."""
    yield partial(workbook.files, workbook.sheets(report), Words(report.language, report.period))
    for location in sorted(with_documents):
        own = report.only(report.within([location]))
        names = dict(zip(own.places["location"], own.places["name"], strict=True))
        drawn = replace(artwork, shapes=boundaries_of(artwork.shapes, names))
        yield partial(documents, own, None, drawn, f"documents/{pages.file_stem(location)}")
    heading, levels = replace(report, diseases={}), report.places[["location", "disease", "level"]]
    parents = set(report.nesting.parents.values())
    for disease, disease_report in report.diseases.items():
        for rows in downloads.chunks(len(disease_report.places), chunk_places):
            part = disease_report.select(rows)
            locations = set(part.places["location"])
            regions = {place: Region.of(report, disease, [place]) for place in sorted(locations & parents)}
            families = {
                place: pages.family_of(region, artwork.shapes)
                for place, region in regions.items()
                if len(region.parts)
            }
            series = levels[levels["location"].isin(list(locations | parents))]
            yield partial(
                pages.place_pages,
                heading,
                part,
                pages.Surroundings(series, families, with_documents, bool(artwork.logo)),
            )
