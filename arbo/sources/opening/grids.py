"""Reads a file's bytes into grids, whether it is text or a workbook."""

from arbo.sources.opening.grid import Grid
from arbo.sources.opening.text_files import text_grid
from arbo.sources.opening.workbooks import is_workbook, workbook_grids


def grids_of(content: bytes, encoding: str | None, notes: list[str]) -> list[Grid]:
    """Return one grid for a text file, or one for each sheet of a workbook."""
    return (
        list(workbook_grids(content, notes))
        if is_workbook(content)
        else [text_grid(content, encoding, notes)]
    )
