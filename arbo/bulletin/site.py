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
    executor: Executor = map,
    progress: Progress = silent,
    archive_state: Mapping[str, int | None] | None = None,
    with_documents: Collection[str] = (),
) -> None:
    """Publish the report's week under `folder`, whole or not at all.

    `validation` holds one dataclass for each table that was checked. `executor` works like `map`, and may
    run its function in other processes or on other machines: only this process writes files.
    `archive_state` goes into the manifest. The places `with_documents` get a PDF and .docx of their own.
    """
    weeks = published.PublishedWeeks(folder)
    with weeks.publishing(report.label) as draft:
        tables = downloads.place_tables(report)
        tables["dictionary"] = downloads.dictionary(report, tables)
        # Workers start on the jobs at once, while this process writes the files that need the whole report.
        results = executor(operator.call, _jobs(report, tables, artwork, with_documents, chunk_places))
        published.write_files(draft, documents(report, None, artwork, "bulletin"))
        published.write_files(draft, {"logo.png": artwork.logo} if artwork.logo else {})
        offered = {"bulletin.pdf": "pdf", "bulletin.docx": "docx", workbook.FILE: "workbook"}
        offered |= downloads.write_csv_files(report, tables, draft, chunk_places)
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
        drawn = 0
        for files in results:
            published.write_files(draft, files)
            if all(name.startswith("places/") for name in files):
                drawn += len(files)
                progress(f"{drawn} of {len(report.places)} pages drawn")


def _jobs(
    report: Report, tables: downloads.Tables, artwork: Artwork, with_documents: Collection[str], chunk: int
) -> Iterator[Job]:
    """Yield the slow parts as jobs that carry only their own data. The longest, the workbook, is first."""
    yield partial(workbook.files, workbook.sheets(report, tables), Words(report.language, report.period))
    for location in sorted(with_documents):
        own = report.only(report.within([location]))
        names = dict(zip(own.places["location"], own.places["name"], strict=True))
        drawn = replace(artwork, shapes=boundaries_of(artwork.shapes, names))
        yield partial(documents, own, None, drawn, f"documents/{pages.file_stem(location)}")
    heading, levels = replace(report, diseases={}), report.places[["location", "disease", "level"]]
    parents = set(report.nesting.parents.values())
    for disease, disease_report in report.diseases.items():
        for rows in downloads.chunks(len(disease_report.places), chunk):
            part = disease_report.select(rows)
            locations = set(part.places["location"])
            regions = {place: Region.of(report, disease, [place]) for place in sorted(locations & parents)}
            families = {
                place: pages.family_of(region, artwork.shapes)
                for place, region in regions.items()
                if len(region.parts)
            }
            series = levels[levels["location"].isin(list(locations | parents))]
            around = pages.SiteFacts(series, families, frozenset(with_documents), bool(artwork.logo))
            yield partial(pages.place_pages, heading, part, around)
