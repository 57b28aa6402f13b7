"""The options of every command that takes a file. Each overrides the key of that name in [data]."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from arbo.errors import InputError
from flows.commands.options import data_overrides

Given = dict[str, Any]


def _option(help: str, *flags: str, **more: Any) -> Any:
    return typer.Option(
        *flags, help=help, rich_help_panel="What a file does not say, or which part of it to use", **more
    )


def _declared(
    disease: Annotated[str | None, _option("dengue, chikungunya or zika.")] = None,
    location: Annotated[str | None, _option("A code or a name.")] = None,
    year: Annotated[int | None, _option("The year.", min=1900, max=2100, metavar="YYYY")] = None,
    season: Annotated[
        int | None, _option("The first year of weeks that run over New Year.", metavar="YYYY")
    ] = None,
    places: Annotated[Path | None, _option("Names, populations and coordinates.", metavar="FILE")] = None,
    columns: Annotated[
        list[str] | None,
        _option(
            "What a column holds: location, week, year, date, cases, breakdown… May be repeated.",
            "--column",
            metavar="ROLE=HEADER",
        ),
    ] = None,
    where: Annotated[
        list[str] | None, _option("Keep only these rows. May be repeated.", metavar="HEADER=VALUE")
    ] = None,
    counts: Annotated[
        Literal["plain", "cumulative", "rows"] | None,
        _option("Each period's own count, running totals, or a row for each case."),
    ] = None,
    duplicates: Annotated[
        Literal["keep", "drop"] | None, _option("Add repeated rows up, or count them once.")
    ] = None,
    date_order: Annotated[
        Literal["day-first", "month-first"] | None, _option("For dates like 01/02/2024.")
    ] = None,
    case_definition: Annotated[
        Literal["notified", "probable", "confirmed"] | None, _option("Which cases to count.")
    ] = None,
    encoding: Annotated[str | None, _option("The code page, such as cp874.", metavar="NAME")] = None,
) -> None:
    """Declares the options for reading files. It is never called: `with_file_options` copies them."""


def with_file_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options to a command, which gets those that were used in its parameter `given`."""
    declared, signature = inspect.signature(_declared).parameters, inspect.signature(command)

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in declared}
        given["columns"] = _pairs(given["columns"], "--column", "ROLE=HEADER")
        given["where"] = _pairs(given["where"], "--where", "HEADER=VALUE")
        command(**arguments, given=data_overrides(**given))

    parameters = [*(one for one in signature.parameters.values() if one.name != "given"), *declared.values()]
    wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {one.name: one.annotation for one in parameters}
    return wrapper


def _pairs(texts: list[str] | None, option: str, form: str) -> dict[str, list[str]] | None:
    pairs: dict[str, list[str]] = {}
    for text in texts or []:
        key, mark, value = text.partition("=")
        if not (key.strip() and mark):
            raise InputError(f"{option} takes {form}, not {text!r}.")
        pairs.setdefault(key.strip().lower() if option == "--column" else key.strip(), []).append(
            value.strip()
        )
    return pairs or None
