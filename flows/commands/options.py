"""Options that several commands share."""

import os
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from flows.home import Home


def parse_day(text: str) -> date:
    for pattern in ("%Y-%m-%d", "%Y-%m"):
        try:
            day = datetime.strptime(text, pattern).date()
        except ValueError:
            continue
        if 1900 <= day.year <= 2100:
            return day
    raise typer.BadParameter(f"{text!r} is not a date like 2024-03-10.")


def day_option(name: str, help: str) -> Any:
    return typer.Option(name, parser=parse_day, metavar="DATE", help=help)


HomeFolder = Annotated[
    Path | None,
    typer.Option(
        "--home", metavar="DIR", help="The working folder. Default: $ARBO_HOME, or the current one."
    ),
]
Files = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="Any supported format; several are merged.")
]
Weather = Annotated[
    list[Path] | None, typer.Option(metavar="FILE", help="Temperatures, and by month rain. May be repeated.")
]
Models = Annotated[
    str,
    typer.Option(
        metavar="A,B", help="Only these: built-in names, or module:Class. `ensemble` runs all its members."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def split_names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def home_at(folder: Path | None, default: str = ".") -> "Home":
    from flows.home import Home

    return Home((folder or Path(os.environ.get("ARBO_HOME") or default)).expanduser().resolve())


def data_overrides(**given: Any) -> dict[str, Any]:
    """Turn the options that were given into values that override the settings under [data]."""

    def plain(value: Any) -> Any:
        if isinstance(value, list):
            return [plain(item) for item in value]
        return str(value.absolute()) if isinstance(value, Path) else value

    if given.get("disease"):
        given["disease"] = given["disease"].strip().lower()
    return {name: plain(value) for name, value in given.items() if value is not None}
