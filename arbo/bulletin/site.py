"""Writes a week's whole bulletin: downloads, overview, validation report and a page for each place."""

import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from arbo.bulletin import downloads, mosqlimate, pages, published, workbook
from arbo.report import Report
from arbo.sources.formats.place_files import Rings
from arbo.work import Progress, Spread, silent

Files = Mapping[str, str | bytes]  # contents by file name
Job = Callable[[], Files]


def write_site(
    report: Report,
    folder: Path,
    shapes: Mapping[str, Rings],
    validation: Sequence[Any],
    chunk_places: int,
    spread: Spread = map,
    progress: Progress = silent,
    archive_state: Mapping[str, int | None] | None = None,
) -> None:
    """Publish the report's week under `folder`, whole or not at all.

    `validation` holds one dataclass for each table that was checked. `spread` works like `map`, and may
    run its function in other processes or on other machines: only this process writes files.
    `archive_state` goes into the manifest.
    """
    with published.PublishedWeeks(folder).publishing(report.week) as draft:
        drawn = 0
        for files in spread(operator.call, _jobs(report, chunk_places)):
            published.write_files(draft, files)
            if workbook.FILE not in files:
                drawn += len(files)
                progress(f"{drawn} of {len(report.places)} pages drawn")
        offered = {workbook.FILE: "workbook"} | downloads.write_csv_files(report, draft, chunk_places)
        if uploads := mosqlimate.files(report):
            published.write_files(draft, uploads)
            offered[mosqlimate.FILE] = "mosqlimate"
        published.write_files(draft, {"index.html": pages.overview(report, shapes, offered)})
        published.write_files(draft, pages.validation_files(report, validation))
        published.write_files(draft, pages.static_files())
        published.write_files(draft, published.provenance_files(report, archive_state or {}))


def _jobs(report: Report, chunk_places: int) -> Iterator[Job]:
    """The slow parts, each holding only the data that it needs. The longest, the workbook, starts first."""
    yield partial(workbook.files, workbook.sheets(report), report.language)
    heading = replace(report, diseases={})
    levels = report.places[["location", "disease", "level"]]
    for disease_report in report.diseases.values():
        for rows in downloads.chunks(len(disease_report.places), chunk_places):
            part = disease_report.select(rows)
            tabs = levels[levels["location"].isin(part.places["location"])]
            yield partial(pages.place_pages, heading, part, tabs)
