"""`arbo run` and `arbo demo`."""

import json
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arbo.errors import InputError
from flows import console
from flows.commands import options

if TYPE_CHECKING:
    from arbo.mail.post import Delivery
    from flows.home import Home
    from flows.request import Request
    from flows.weekly.flow import Run

_DEMO_SETTINGS = """\
# Written by `arbo demo`. Everything in this folder is simulated.
[data]
cases = ["simulated-cases.csv"]
boundaries = "simulated-boundaries.geojson"

[bulletin]
title = "Simulated region"

[[teams]]
name = "Simulated health team"
to = ["team@example.org"]
"""


def run(
    cases: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A file of cases. May be repeated.")
    ] = None,
    weather: options.Weather = None,
    as_of: Annotated[
        date | None, options.day_option("--as-of", "Use only what was known on this day. Default: today.")
    ] = None,
    to: Annotated[
        list[str] | None, typer.Option(metavar="ADDRESS", help="Also mail all alerts here. May be repeated.")
    ] = None,
    boundaries: Annotated[Path | None, typer.Option(metavar="FILE", help="GeoJSON for the map.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Publish, but only preview the mail.")] = False,
    if_changed: Annotated[
        bool, typer.Option("--if-changed", help="Stop early if the sources have nothing new.")
    ] = False,
    disease: options.Disease = None,
    location: options.Location = None,
    year: options.Year = None,
    places: options.Places = None,
    date_order: options.DateOrder = None,
    case_definition: options.CaseDefinition = None,
    home: options.HomeFolder = None,
) -> None:
    """One weekly run: read, validate, forecast, publish and alert."""
    from flows.request import Request

    folder = options.home_at(home)
    if not (cases or folder.settings.exists() or folder.archive.exists()):
        raise InputError(
            f"There is no arbo.toml in {folder.root}. Give --cases FILE, or run `arbo init --place "
            "NAME` first."
        )
    data = options.data_overrides(
        cases=cases, weather=weather, boundaries=boundaries, disease=disease, location=location, year=year,
        places=places, date_order=date_order, case_definition=case_definition,
    )  # fmt: skip
    _execute(folder, Request(str(folder.root), data, as_of, to or [], dry_run, if_changed))


def demo(home: options.HomeFolder = None) -> None:
    """A whole weekly run, offline, on a simulated region. Default folder: arbo-demo."""
    from arbo.data import simulate
    from arbo.data.tables import to_csv
    from flows.request import Request

    folder = options.home_at(home, default="arbo-demo")
    is_demo = (folder.root / "simulated-cases.csv").exists()
    if not is_demo and (folder.settings.exists() or folder.archive.exists()):
        raise InputError(f"{folder.root} is in use for real data. Give the demo an empty folder with --home.")
    folder.enter()
    (folder.root / "simulated-cases.csv").write_text(to_csv(simulate.region()), "utf-8")
    (folder.root / "simulated-boundaries.geojson").write_text(json.dumps(simulate.boundaries()))
    if not folder.settings.exists():
        folder.settings.write_text(_DEMO_SETTINGS)
    _execute(folder, Request(str(folder.root), as_of=simulate.DAY))


def _execute(home: "Home", request: "Request") -> None:
    from flows.service import servers

    request.settings()  # wrong settings should not wait for a server
    home.enter()
    with home.lock():
        console.note("Starting")
        wait_for_prefect = servers.use_prefect(home)
        from flows.service import supervise

        _summarise(*supervise.execute(request, wait_for_prefect))


def _summarise(run: "Run", delivery: "Delivery") -> None:
    console.note("")
    edition, home = run.edition, run.home
    if edition is None:
        print("The sources have nothing new, so the bulletin stays as it is.")
    else:
        marks = (
            " (simulated data)" * edition.simulated
            + " (historical: the data are over four weeks old)" * edition.historical
        )
        print(f"Published {edition.label}, the week to {edition.saturday}{marks}")
        for disease, report in edition.diseases.items():
            levels = ", ".join(
                f"{count} {level}" for level, count in report.places["level"].value_counts().items()
            )
            origin = edition.provenance[disease]
            print(
                f"  {disease}: {levels}; forecast by {origin.model}"
                + (f", version {origin.version}" if origin.version else "")
            )
        print(f"Bulletin: {home.published / edition.label / 'index.html'}")
    if run.request.dry_run:
        print(f"Mail: {run.letters} message(s) previewed in {home.outbox / 'preview'}; none sent")
    elif not run.settings.teams:
        print("Mail: nobody is subscribed; give --to ADDRESS, or add [[teams]] to arbo.toml")
    else:
        done = [f"{delivery.sent} sent"] * bool(delivery.sent) + [
            f"{delivery.in_outbox} left in {home.outbox}"
        ] * bool(delivery.in_outbox)
        waiting = [f"{count} waiting to be tried again"] if (count := len(run.ledger.waiting())) else []
        print(f"Mail: {', '.join(done + waiting) or 'nothing new to tell'}")
    for line in [*run.problems, *run.warnings, *delivery.failures]:
        console.note(f"Needs attention: {line}")
