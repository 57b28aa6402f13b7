"""`arbo status`."""

import json
from datetime import date
from typing import TYPE_CHECKING

import typer

from flows.commands import options

if TYPE_CHECKING:
    from arbo.settings import Settings
    from flows.home import Home
    from flows.service.journal import LastRun


def status(as_json: options.Json = False, home: options.HomeFolder = None) -> None:
    """The last run, the data's age and unsent mail. Exits with 1 when something needs a person."""
    from arbo.bulletin.published import PublishedWeeks
    from arbo.data.archive.store import Archive
    from arbo.mail.ledger import Ledger
    from arbo.settings import load_settings
    from flows.service import journal

    folder = options.home_at(home)
    settings, last, manifest = (
        load_settings(folder.settings),
        journal.read(folder),
        PublishedWeeks(folder.published).manifest(),
    )
    Archive(folder.archive)  # refuses a format that a run would refuse
    unsent = len(Ledger(folder.ledger).waiting()) if folder.ledger.exists() else 0
    attention = _concerns(folder, settings, last)
    if unsent:
        attention.append(f"{unsent} message(s) are unsent; `arbo mail send` tries again and says why")
    age = (date.today() - date.fromisoformat(manifest["reference_date"])).days if manifest else None
    if as_json:
        print(
            json.dumps(
                {
                    "ok": not attention,
                    "attention": attention,
                    "last_run": last and last.started.isoformat(),
                    "state": last and last.state,
                    "week": manifest and manifest["week"],
                    "data_age_days": age,
                    "unsent_mail": unsent,
                }
            )
        )
    else:
        print(f"Last run:    {f'{last.started:%Y-%m-%d %H:%M} UTC, {last.state}' if last else 'never'}")
        if manifest:
            print(
                f"Bulletin:    {manifest['week']}{' (simulated)' if manifest['simulated'] else ''}; its data "
                f"end on {manifest['reference_date']}, {age} days ago"
            )
        print(f"Unsent mail: {unsent}")
        print("\n".join(f"Needs attention: {line}" for line in attention) or "All is well.")
    raise typer.Exit(1 if attention else 0)


def _concerns(home: "Home", settings: "Settings", last: "LastRun | None") -> list[str]:
    from flows.home import BusyError
    from flows.service import journal

    if last is None:
        return [f"there has been no run in {home.root}"]
    concerns = [*last.problems, *last.warnings]
    if last.state == "running":
        try:
            with home.lock():
                concerns.append("the last run was killed before it finished")
        except BusyError:
            pass
    if last.weeks_late > settings.alerts.no_data.late_weeks:
        concerns.append(f"the data were {last.weeks_late} weeks late at the last run")
    if tick := journal.missed_tick(last, settings.schedule, journal.now()):
        concerns.append(f"no new week was published for the run scheduled on {tick:%Y-%m-%d}")
    return concerns
