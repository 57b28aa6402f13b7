"""`arbo backup` and `arbo restore`."""

from pathlib import Path
from typing import Annotated

import typer

from arbo.errors import InputError
from flows import console
from flows.commands import options


def backup(
    file: Annotated[Path, typer.Argument(help="The .tar.gz to write.")],
    keep: Annotated[
        int, typer.Option(min=1, metavar="N", help="How many backups to keep, this one included.")
    ] = 4,
    wait_hours: Annotated[
        float, typer.Option(min=0, metavar="HOURS", help="How long to wait for a run to end.")
    ] = 13,
    home: options.HomeFolder = None,
) -> None:
    """Check the home folder, and copy it into one file. Exits with 1 if any of it is damaged."""
    folder = options.home_at(home)
    if not folder.archive.exists():
        raise InputError(f"{folder.root} holds no archive, so there is nothing to back up.")
    if file.resolve().is_relative_to(folder.root):
        raise InputError("Put the backup outside the home folder.")
    if file.is_dir():
        raise InputError(f"{file} is a folder. Name the file to write, such as {file / 'arbo.tar.gz'}.")
    folder.enter()
    from flows.upkeep import backups

    if folder.busy_since():
        console.note(f"Another arbo command is using {folder.root}. Waiting for it to end.")
    with folder.lock(wait_seconds=3600 * wait_hours):
        backups.save(folder, file, keep)
    print(f"Backed up {folder.root} to {file}.")


def restore(
    file: Annotated[Path, typer.Argument(help="A file from `arbo backup`.")], home: options.HomeFolder = None
) -> None:
    """Unpack a backup into an empty home folder."""
    folder = options.home_at(home)
    if folder.root.exists() and any(folder.root.iterdir()):
        raise InputError(f"{folder.root} is not empty. Restore into a new folder with --home.")
    from flows.upkeep import backups, damage

    backups.restore(file, folder)
    print(f"Restored {folder.root}. `arbo status` shows its state.")
    if (note := folder.damaged / backups.LEFT_OUT).exists():
        names = ", ".join(note.read_text("utf-8").splitlines())
        console.note(f"Needs attention: this backup lacks {names}, because of damage. Try an older one.")
    for one in damage.find(folder):
        console.note(f"Needs attention: {one}")
