"""The ways in which a file is damaged, and a command's outcome afterwards."""

import random

from typer.testing import CliRunner

from arbo.errors import ArboError
from flows.cli import app


def empty(path):
    path.write_bytes(b"")


def cut(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2 + 1])


def garble(path):
    """Overwrite the second quarter of the file, so that its size and both ends still look right."""
    content = bytearray(path.read_bytes())
    quarter = len(content) // 4
    content[quarter : 2 * quarter] = random.Random(0).randbytes(quarter)
    path.write_bytes(content)


def arbo(home, *arguments):
    """A command's exit status and all that it said. What a user would see as a traceback is raised."""
    try:
        done = CliRunner().invoke(
            app, [*map(str, arguments), "--home", str(home.root)], catch_exceptions=False
        )
    except ArboError as error:
        return error.exit_status, str(error)
    return done.exit_code, done.output
