"""The `arbo` command. Commands import what they need when called, so that `--help` is instant."""

import atexit
import os
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from arbo import __version__
from arbo.errors import ArboError
from flows import console
from flows.commands import (
    analyse,
    backtest,
    bulletin,
    chap,
    dhis2,
    init,
    keep,
    loads,
    mail,
    models,
    options,
    run,
    season,
    serve,
    status,
)


class _Group(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _hide_flag_types(self, ctx)
        return super().parse_args(ctx, args)


def _hide_flag_types(command: Any, context: Any) -> None:
    """Typer's help shows `<bool>` after a flag, as if it took a value."""
    for parameter in command.get_params(context):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for subcommand in getattr(command, "commands", {}).values():
        _hide_flag_types(subcommand, context)


app = typer.Typer(
    cls=_Group,
    help="Weekly forecasts and alerts for dengue, chikungunya and Zika. Start with `arbo demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    run.demo,
    init.init,
    run.run,
    analyse.read,
    analyse.fit,
    backtest.backtest,
    season.season,
    bulletin.bulletin,
    serve.serve,
    status.status,
    keep.backup,
    keep.restore,
):
    app.command()(command)
app.add_typer(loads.app, name="loads")
app.add_typer(models.app, name="models")
app.add_typer(mail.app, name="mail")
app.add_typer(dhis2.app, name="dhis2")
app.add_typer(chap.app, name="chap")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"arbo {__version__}")
        raise typer.Exit


@app.callback()
def _before(
    home: options.HomeFolder = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    if home:
        os.environ["ARBO_HOME"] = str(Path(home))


def main() -> None:
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
    sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
    succeeded = False

    @atexit.register  # the first to be registered runs last, after the libraries' own exit handlers
    def leave_quickly() -> None:
        """Skip the second that Python would spend on freeing the large libraries, object by object."""
        if succeeded:
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(0)

    try:
        app(prog_name="arbo")
    except SystemExit as end:
        succeeded = not end.code
        raise
    except ArboError as error:
        console.note(f"Error: {error}")
        sys.exit(error.exit_status)
    except OSError as error:
        console.note(f"Error: {error.filename or 'a file'} could not be used: {error.strerror or error}.")
        sys.exit(1)
