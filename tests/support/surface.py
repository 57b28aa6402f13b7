"""Describes what a user's program can rely on, for tests/test_releases.py to compare with each release.

At a release, run `python -m tests.support.surface > tests/fixtures/surface-COMMIT.json`.
"""

import dataclasses
import inspect
import json
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import get_args

import pandas as pd
from pydantic import BaseModel
from typer.main import get_command

from arbo import api
from arbo.settings import Settings
from flows.cli import app


def describe():
    """Lists of names by what they belong to. Later releases may differ from these only as the keys say."""
    surface = {"may grow": {}, "may grow at the end": {}, "may shrink": {}}
    for part in (_python(), _commands("arbo", get_command(app)), _tables()):
        for rule, owner, names in part:
            if names or rule == "may shrink":
                surface[rule][owner] = list(names)
    surface["may grow"]["arbo.toml"] = list(_keys(Settings))
    return surface


def _python():
    yield "may grow", "api", api.__all__
    for name in api.__all__:
        thing = getattr(api, name)
        if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
            continue
        if inspect.isclass(thing):
            yield "may grow", f"api.{name}: attributes", _attributes(thing)
        parameters = [one for one in inspect.signature(thing).parameters.values() if one.name[0] != "_"]
        named = [one for one in parameters if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
        by_position = [one.name for one in parameters if one.kind <= one.VAR_POSITIONAL]
        defaults = [f"{one.name}={one.default!r}" for one in named if _is_plain(one.default)]
        yield "may grow at the end", f"api.{name}: arguments by position", by_position
        yield "may grow", f"api.{name}: arguments and defaults", [one.name for one in named] + defaults
        yield "may shrink", f"api.{name}: required", [one.name for one in named if one.default is one.empty]


def _attributes(kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    own = {*fields, *vars(kind), *getattr(kind, "model_fields", ())}
    return sorted(name for name in own if not name.startswith(("_", "model_")))


def _is_plain(value):
    return value is None or isinstance(value, str | float | int)


def _commands(name, command):
    options = [one for one in command.params if one.param_type_name == "option"]
    arguments = [one for one in command.params if one not in options]
    yield "may grow", f"{name}: flags", [flag for one in options for flag in (*one.opts, *one.secondary_opts)]
    yield "may grow at the end", f"{name}: arguments", [one.nargs for one in arguments]
    yield "may shrink", f"{name}: required flags", [one.opts[0] for one in options if one.required]
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", subcommand)


def _keys(section, prefix=""):
    for name, field in section.model_fields.items():
        key = prefix + (field.alias or name)
        yield key
        for inner in _sections_in(field.annotation):
            yield from _keys(inner, f"{key}.")


def _sections_in(annotation):
    if inspect.isclass(annotation) and not get_args(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections_in(argument)


def _tables():
    """A run publishes the tables of `api.forecast`. This series is too short for a network to be fitted."""
    weeks = pd.date_range(end="2024-03-03", periods=30, freq="7D")
    rows = {"location": "A", "disease": "dengue", "week_start": weeks, "cases": 50, "population": 100_000}
    with TemporaryDirectory() as folder:
        pd.DataFrame(rows).to_csv(path := Path(folder, "cases.csv"), index=False)
        table = api.read(path)
    yield "may grow at the end", "api.read: columns", list(table)
    if not hasattr(api, "forecast"):  # the first release had none
        return
    for name, tables in (
        ("forecast", api.forecast(table, "2024-03-10", models=["baseline"])),
        ("backtest", api.backtest(table, "2024-01-07", "2024-01-14", models=["baseline"])),
    ):
        for part, frame in vars(tables).items():
            yield "may grow at the end", f"api.{name}: columns of {part}", list(frame)


if __name__ == "__main__":
    print(json.dumps(describe(), indent=1))
