"""`arbo dhis2`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arbo.errors import InputError, ServiceError
from flows import console
from flows.commands import options

if TYPE_CHECKING:
    from arbo.settings import Settings
    from flows.home import Home

app = typer.Typer(help="Write forecasts and levels back to DHIS2.", no_args_is_help=True)


@app.command()
def metadata(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The JSON to write.")] = Path(
        "arbo-metadata.json"
    ),
    home: options.HomeFolder = None,
) -> None:
    """Write the file that creates arbo's data elements and data set. Nothing in DHIS2 changes."""
    from arbo.data.storage import write_bytes
    from arbo.dhis2.metadata import keep_what_exists
    from arbo.dhis2.metadata import metadata as describe
    from arbo.sources.services.dhis2 import units
    from arbo.sources.services.dhis2.client import connect

    folder = options.home_at(home)
    settings = _settings(folder)
    dhis2 = settings.dhis2
    diseases = list(dhis2.cases) if dhis2.cases and not settings.data.cases else settings.watch.diseases
    try:
        with connect(settings.services, dhis2) as client:
            own = [unit.id for unit in units.refresh(client, folder.cache)]
            described = describe(diseases, own, dhis2.period)
            is_update = keep_what_exists(client, described)
    except ServiceError as error:
        raise ServiceError(f"DHIS2 could not be used: {error}.") from None
    write_bytes(out, json.dumps(described, indent=1).encode())
    sharing = (
        "; it keeps the sharing that the data set has now"
        if is_update
        else ", and let the token's user capture data in its data set"
    )
    print(
        f"Wrote {out}, for {len(own):,} unit(s). Import it in DHIS2's Import/Export app{sharing}. Do not "
        "import it again later, as that would reset the sharing; write a new file instead. "
        "Next: arbo dhis2 send --dry-run"
    )


@app.command()
def send(
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Have DHIS2 check the values, and save none.")
    ] = False,
    home: options.HomeFolder = None,
) -> None:
    """Send the published values that DHIS2 does not have yet. Exits with 1 if any stay unsent."""
    from flows.service.write_back import outage, write_back

    folder = options.home_at(home)
    settings = _settings(folder)
    if not (folder.published / "latest").exists():
        raise InputError(f"Nothing is published in {folder.root}. `arbo run` comes first.")
    with folder.lock():
        sent, warnings = write_back(folder, settings, dry_run)
    done = "A dry run, so nothing was saved. DHIS2 would accept" if dry_run else "DHIS2 accepted"
    print(f"{done} {sent.written:,} new or changed value(s), and {sent.deleted:,} deletion(s).")
    for line in (lines := [*outage(sent), *warnings]):
        console.note(f"Needs attention: {line}")
    if lines:
        raise typer.Exit(1)


def _settings(home: "Home") -> "Settings":
    from flows.request import Request

    settings = Request(str(home.root)).settings()
    if not settings.dhis2.url:
        raise InputError(f"{home.settings} has no `url` under [dhis2]. `arbo init --dhis2 URL` sets one up.")
    return settings
