"""`arbo run` and `arbo demo`."""

import json
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arbo.errors import InputError
from flows import console
from flows.commands import options
from flows.commands.file_options import Given, with_file_options
from flows.quiet import fast_imports

if TYPE_CHECKING:
    from arbo.mail.post import SendSummary
    from arbo.settings import Settings
    from flows.home import Home
    from flows.request import Request
    from flows.weekly.result import RunResult

_DEMO_SILENT_PLACE = 3  # a town with few of the cases, so that the totals can still be judged
_DEMO_SETTINGS = """\
# Written by `arbo demo`. Everything in this folder is simulated.
[data]
cases = ["simulated-cases.csv"]
places = "simulated-places.csv"
boundaries = "simulated-boundaries.geojson"

[bulletin]
title = "Simulated region"
department = "Simulated health department"

[[teams]]
name = "Simulated health team"
to = ["team@example.org"]
attach = ["pdf"]
"""


@with_file_options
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
    models: options.Models = "",
    home: options.HomeFolder = None,
    *,
    given: Given,
) -> None:
    """Make one weekly run: read, validate, forecast, publish and alert."""
    from flows.request import Request

    folder = options.home_at(home)
    if not (cases or folder.settings.exists() or folder.archive.exists()):
        raise InputError(
            f"There is no arbo.toml in {folder.root}. Give --cases FILE, or run `arbo init --place "
            "NAME` first."
        )
    data = options.data_overrides(cases=cases, weather=weather, boundaries=boundaries) | given
    _execute(
        folder,
        Request(str(folder.root), data, as_of, to or [], dry_run, if_changed, options.split_names(models)),
    )


def demo(home: options.HomeFolder = None) -> None:
    """Make a whole weekly run, offline, on a simulated region. Default folder: arbo-demo."""
    from arbo.data import simulate
    from arbo.data.tables import to_csv
    from flows.request import Request

    folder = options.home_at(home, default="arbo-demo")
    is_demo = (folder.root / "simulated-cases.csv").exists()
    if not is_demo and (folder.settings.exists() or folder.archive.exists()):
        raise InputError(f"{folder.root} is in use for real data. Give the demo an empty folder with --home.")
    folder.enter()
    (folder.root / "simulated-cases.csv").write_text(
        to_csv(simulate.with_outcomes(simulate.region(silent_place=_DEMO_SILENT_PLACE))), "utf-8"
    )
    (folder.root / "simulated-places.csv").write_text(to_csv(simulate.places_file()), "utf-8")
    (folder.root / "simulated-boundaries.geojson").write_text(json.dumps(simulate.boundaries()))
    if not folder.settings.exists():
        folder.settings.write_text(_DEMO_SETTINGS)
    _execute(folder, Request(str(folder.root), as_of=simulate.DAY))


def _execute(home: "Home", request: "Request") -> None:
    from flows.service.watchdog import watching

    settings = request.settings()  # wrong settings should leave no folder behind
    home.enter()
    with home.lock(), watching(home, settings.monitor, tells_operator=not request.dry_run):
        console.note("Starting")
        with fast_imports():
            from flows.service import servers

            if not request.only_if_changed:  # the server takes longest to start, so it goes first
                servers.use_prefect(home)
            from flows.service import supervise
        result, delivery = supervise.execute(request)
        console.note("")
        _show_bulletin(home, settings, result)
        print(f"Mail: {_mail_summary(home, settings, request, result, delivery)}")
    for line in [*result.problems, *result.warnings, *delivery.failures]:
        console.note(f"Needs attention: {line}")


def _show_bulletin(home: "Home", settings: "Settings", result: "RunResult") -> None:
    from flows.service import servers

    report = result.report
    if report is None or result.folder is None:
        print("The sources have nothing new, so the bulletin stays as it is.")
        return
    done = "Published" if result.is_newest else "Looked back at"
    heading = f"{done} {report.label}, the {report.period.name} to {report.last_day}"
    if report.simulated:
        heading += " (simulated data)"
    if report.historical:
        heading += " (historical: the data are over four weeks old)"
    print(heading)
    for disease, part in report.diseases.items():
        levels = ", ".join(f"{count} {level}" for level, count in part.places["level"].value_counts().items())
        origin = report.provenance[disease]
        version = f", version {origin.version}" if origin.version else ""
        print(f"  {disease}: {levels}; forecast by {origin.model}{version}")
    print(f"Bulletin: {result.folder / 'index.html'}")
    if result.experiment_id:
        print(f"Models: {servers.comparison_link(home, settings, result.experiment_id)}")


def _mail_summary(
    home: "Home", settings: "Settings", request: "Request", result: "RunResult", delivery: "SendSummary"
) -> str:
    from arbo.mail.ledger import Ledger

    if result.report and not result.is_newest:
        return "none, as this is a look back"
    if request.dry_run:
        return f"{result.letters} message(s) previewed in {home.outbox / 'preview'}; none sent"
    if not settings.teams:
        return "nobody is subscribed; give --to ADDRESS, or add [[teams]] to arbo.toml"
    counts = {
        "sent": delivery.sent,
        f"left in {home.outbox}": delivery.in_outbox,
        "waiting to be tried again": len(Ledger(home.ledger).waiting()),
        "unconfirmed": sum(bool(message.unconfirmed) for message in Ledger(home.ledger).owed()),
    }
    return ", ".join(f"{count} {fate}" for fate, count in counts.items() if count) or "nothing new to tell"
