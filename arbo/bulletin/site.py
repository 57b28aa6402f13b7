"""Writes a week's whole bulletin: downloads, overview, validation report and a page for each place."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from arbo.bulletin import downloads, mosqlimate, pages, published, workbook
from arbo.bulletin.documents import stored
from arbo.bulletin.documents.files import Artwork, documents
from arbo.bulletin.omissions import STRICT, Omissions
from arbo.bulletin.region import Region
from arbo.bulletin.words import Words
from arbo.report import Report
from arbo.sources.formats.place_files import boundaries_of
from arbo.work import Executor, Progress, silent

Files = Mapping[str, str | bytes]  # contents by file name
Job = Callable[[Omissions], Files]  # it carries only its own data, since it may go to another process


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
    omissions: Omissions = STRICT,
) -> None:
    """Publish the report's week under `folder`, in one step.

    `validation` holds one dataclass for each table that was checked. `executor` works like `map`, and may
    run its function in other processes or on other machines: only this process writes files.
    `archive_state` goes into the manifest. The places `with_documents` get a PDF and .docx of their own.

    Whatever cannot be drawn is added to `omissions`, and nothing links to it. If a file cannot be written,
    or the manifest or the CSV tables cannot be made, this raises and the folder stays as it was.
    """
    weeks = published.PublishedWeeks(folder)
    with weeks.publishing(report.label) as draft:

        def write(files: Files) -> list[str]:
            published.write_files(draft, files)
            return list(files)

        tables = downloads.place_tables(report, omissions)
        with omissions.guard("dictionary.csv"):
            tables["dictionary"] = downloads.dictionary(report, tables)
        # The workbook takes longest, so it starts first. A page has to know which documents were made.
        workbooks = omissions.spread(executor, _workbook_jobs(report, tables, omissions))
        own_documents = omissions.spread(executor, _document_jobs(report, artwork, with_documents, omissions))
        linkable = frozenset(name for files in own_documents for name in write(files))
        # Workers draw the pages, while this process writes the files that need the whole report.
        place_pages = omissions.spread(
            executor, _page_jobs(report, artwork, linkable, chunk_places, omissions)
        )
        made = write(documents(report, None, artwork, "bulletin", omissions=omissions))
        write({"logo.png": artwork.logo} if artwork.logo else {})
        csv_files = downloads.write_csv_files(report, tables, draft, chunk_places)
        uploads = write(omissions.attempt(mosqlimate.FILE, partial(mosqlimate.files, report), {}))
        write(pages.validation_files(report, validation, omissions))
        write(pages.static_files())
        write(omissions.attempt(stored.FILE, partial(stored.files, report), {}))
        write(omissions.attempt(published.QUANTILES, partial(published.quantiles_file, report), {}))
        write(published.manifest_file(report, archive_state or {}))
        made += [name for files in workbooks for name in write(files)]

        labels = {"bulletin.pdf": "pdf", "bulletin.docx": "docx", workbook.FILE: "workbook"}
        offered = {name: key for name, key in labels.items() if name in made}
        offered |= csv_files | dict.fromkeys(uploads, "mosqlimate")
        told, earlier = _with_last_bulletin(report, weeks, omissions)
        index = pages.overview(told, artwork.shapes, offered, bool(artwork.logo), earlier, omissions)
        write({"index.html": index})
        drawn = 0
        for files in place_pages:
            drawn += len(write(files))
            progress(f"{drawn} of {len(report.places)} pages drawn")


def _with_last_bulletin(
    report: Report, weeks: published.PublishedWeeks, omissions: Omissions
) -> tuple[Report, pd.DataFrame | None]:
    """Read the last bulletin's indicators. If that fails, the report that is returned says so."""
    with omissions.guard("the deaths since the last bulletin"):
        return report, weeks.indicators_before(report.label)
    return replace(report, gaps=(*report.gaps, ("new_deaths", ""))), None


def _workbook_jobs(report: Report, tables: downloads.Tables, omissions: Omissions) -> list[Job]:
    with omissions.guard(workbook.FILE):
        return [partial(_workbook, workbook.sheets(report, tables), Words(report.language, report.period))]
    return []


def _workbook(sheets: downloads.Tables, words: Words, omissions: Omissions) -> Files:
    return omissions.attempt(workbook.FILE, partial(workbook.files, sheets, words), {})


def _document_jobs(
    report: Report, artwork: Artwork, locations: Collection[str], omissions: Omissions
) -> list[Job]:
    jobs: list[Job] = []
    for location in sorted(locations):
        with omissions.guard(f"the documents of {location}"):
            own = report.only(report.within([location]))
            names = dict(zip(own.places["location"], own.places["name"], strict=True))
            drawn = replace(artwork, shapes=boundaries_of(artwork.shapes, names))
            jobs.append(partial(_documents, own, drawn, pages.documents_stem(location)))
    return jobs


def _documents(report: Report, artwork: Artwork, stem: str, omissions: Omissions) -> Files:
    return documents(report, None, artwork, stem, omissions=omissions)


def _page_jobs(
    report: Report, artwork: Artwork, own_documents: frozenset[str], chunk: int, omissions: Omissions
) -> Iterator[Job]:
    heading, levels = replace(report, diseases={}), report.places[["location", "disease", "level"]]
    parents = set(report.nesting.parents.values())
    for disease, disease_report in report.diseases.items():
        for rows in downloads.chunks(len(disease_report.places), chunk):
            part = disease_report.select(rows)
            locations = set(part.places["location"])
            families = {
                place: pages.family_of(Region.of(report, disease, [place]), artwork.shapes, omissions)
                for place in sorted(locations & parents)
            }
            series = levels[levels["location"].isin(list(locations | parents))]
            around = pages.SiteFacts(series, families, own_documents, bool(artwork.logo))
            yield partial(pages.place_pages, heading, part, around)
