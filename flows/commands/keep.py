"""`arbo backup` and `arbo restore`."""

import shutil
import sqlite3
import tarfile
import tempfile
import zlib
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from arbo.data.storage import replacing
from arbo.errors import InputError
from flows.commands import options


def backup(
    file: Annotated[Path, typer.Argument(help="The .tar.gz to write.")], home: options.HomeFolder = None
) -> None:
    """Copy the home folder into one file. It is safe while `arbo serve` is running."""
    folder = options.home_at(home)
    if not folder.archive.exists():
        raise InputError(f"{folder.root} holds no archive, so there is nothing to back up.")
    if file.resolve().is_relative_to(folder.root):
        raise InputError("Put the backup outside the home folder.")
    folder.enter()
    with folder.lock(), replacing(file) as draft, tarfile.open(draft, "w:gz", compresslevel=3) as bundle:
        for path in sorted(folder.root.iterdir()):
            if path.suffix == ".db":
                # MLflow's server may have it open, so SQLite makes the copy.
                with tempfile.NamedTemporaryFile() as copy:
                    with (
                        closing(sqlite3.connect(path)) as source,
                        closing(sqlite3.connect(copy.name)) as target,
                    ):
                        source.backup(target)
                    bundle.add(copy.name, path.name)
            elif path != folder.cache and not path.name.startswith(".") and ".db-" not in path.name:
                bundle.add(path, path.name)
    print(f"Backed up {folder.root} to {file}.")


def restore(
    file: Annotated[Path, typer.Argument(help="A file from `arbo backup`.")], home: options.HomeFolder = None
) -> None:
    """Unpack a backup into an empty home folder."""
    root = options.home_at(home).root
    if root.exists() and any(root.iterdir()):
        raise InputError(f"{root} is not empty. Restore into a new folder with --home.")
    draft = root / ".restoring"
    try:
        with tarfile.open(file) as bundle:
            bundle.extractall(draft, filter="data")
        for path in list(draft.iterdir()):
            path.rename(root / path.name)
    except (tarfile.TarError, EOFError, zlib.error, FileNotFoundError) as error:
        raise InputError(f"{file} is not a whole backup: {error}") from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    print(f"Restored {root}. `arbo status` shows its state.")
