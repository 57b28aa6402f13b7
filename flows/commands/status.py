"""`arbo status`."""

import json
from typing import TYPE_CHECKING

import typer

from flows.commands import options

if TYPE_CHECKING:
    from flows.service.health import Health


def status(as_json: options.Json = False, home: options.HomeFolder = None) -> None:
    """Show the service, the last run, the data's age and unsent mail. Exits with 1 if any needs attention."""
    from arbo.settings import load_settings
    from flows.service.health import examine

    folder = options.home_at(home)
    health = examine(folder, load_settings(folder.settings))
    if as_json:
        print(json.dumps(health.model_dump(mode="json")))
    else:
        _show(health)
    raise typer.Exit(0 if health.ok else 1)


def _show(health: "Health") -> None:
    last_run = f"{health.last_run:%Y-%m-%d %H:%M} UTC, {health.state}" if health.last_run else "never"
    print(f"Service:     {health.service}")
    print(f"Last run:    {last_run}")
    if health.week:
        print(
            f"Bulletin:    {health.week}{' (simulated)' if health.simulated else ''}; its data "
            f"end on {health.data_end}, {health.data_age_days} days ago"
        )
    if health.levels:
        print(
            "Levels:      " + ", ".join(f"{count} {name}" for name, count in health.levels.items() if count)
        )
    print(f"Unsent mail: {health.unsent_mail}")
    print("\n".join(f"Needs attention: {line}" for line in health.attention) or "All is well.")
