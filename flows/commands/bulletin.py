"""`arbo bulletin`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from arbo.errors import ArboError, InputError
from flows.commands import options


def bulletin(
    place: Annotated[str | None, typer.Argument(help="A code or a name. Default: all places.")] = None,
    week: Annotated[
        str, typer.Option(metavar="YYYY-Www", help="A published week, or month: 2024-03.")
    ] = "latest",
    language: Annotated[
        Literal["pt-BR", "es", "en"] | None, typer.Option(help="Default: the bulletin's.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the files.")] = Path(),
    home: options.HomeFolder = None,
) -> None:
    """Write the PDF and the editable document of a place, from a week that is published."""
    from arbo.bulletin.documents import stored
    from arbo.bulletin.documents.files import Artwork, documents
    from arbo.bulletin.omissions import Omissions
    from arbo.bulletin.pages import file_stem
    from arbo.data.storage import write_bytes
    from arbo.data.text import listed
    from arbo.mail.subscriptions import named
    from flows.faults import left_out
    from flows.request import Request, boundaries, logo
    from flows.upkeep import damage

    folder = options.home_at(home)
    settings = Request(str(folder.root)).settings()
    damage.refuse(folder, (folder.published / week).resolve(), folder.cache)
    report = stored.load(folder.published / week, settings)
    tops = sorted(named([place], report) & set(report.holders)) if place else None
    if tops is not None and len(tops) != 1:
        found = f"Several places are called {place!r}: {listed(tops)}. Give one of these."
        raise InputError(found if tops else f"The bulletin has no place called {place!r}.")
    stem = "-".join(["bulletin", report.label, *map(file_stem, tops or [])])
    artwork = Artwork(boundaries(folder, settings), logo(folder, settings))
    omissions = Omissions()
    for name, content in documents(report, tops, artwork, stem, language, omissions=omissions).items():
        write_bytes(out / name, content)
        print(out / name)
    if omissions.found:
        raise ArboError("\n".join(left_out(omissions, folder)))
