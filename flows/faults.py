"""Says whose fault an error is: MLflow's, a full disk's or arbo's own. It does not load MLflow."""

import errno
import sqlite3
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from arbo.bulletin.omissions import Omission, Omissions
from arbo.data.text import listed, one_line
from arbo.errors import ArboError
from flows.home import Home

_OWN_PACKAGES = ("arbo", "flows", "registry", "validations")
_LONGEST_ERROR = 300
_MOST_ERRORS, _MOST_NAMED = 10, 3  # of omissions: the errors that get a line each, and the things in a line


@contextmanager
def tolerated(home: Home, work: str, tell: Callable[[str], None]) -> Iterator[None]:
    """If the block fails, pass an explanation to `tell` and carry on after the block.

    `work` names what the block does, as the subject of a sentence: "Logging the scores".
    """
    try:
        yield
    except Exception as error:
        tell(one_line(explained(error, home, work)))


def explained(error: Exception, home: Home, work: str = "The run") -> ArboError:
    """Put the error into words for a user. If it is a bug, add its traceback to the home's error.log."""
    if isinstance(error, ArboError):
        return error
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return ArboError(
            f"The disk that holds {home.root} is full. Free some space and run again; nothing was lost."
        )
    text = one_line(error)[:_LONGEST_ERROR]
    if _is_from_mlflow(error):
        from flows.upkeep import damage  # it loads pandas, which the commands put off until they need it

        found = damage.find(home, thorough=True, within=home.registry)
        return ArboError(". ".join([f"MLflow failed: {text}", *map(str, found)]))
    log = _logged(home, "".join(traceback.format_exception(error)))
    return ArboError(f"{work} failed unexpectedly ({type(error).__name__}: {text}). Details are in {log}.")


def left_out(omissions: Omissions, home: Home) -> list[str]:
    """Write a line for each error that cost an omission, and add its traceback to the home's error.log."""
    by_error: dict[str, list[Omission]] = {}
    for omission in omissions.found:
        by_error.setdefault(omission.error, []).append(omission)
    lines, groups = [], list(by_error.values())
    for group in groups[:_MOST_ERRORS]:
        things = listed(list(dict.fromkeys(omission.what for omission in group)), _MOST_NAMED)
        log = _logged(home, group[0].traceback)
        lines.append(
            f"{things} could not be made, and had to be left out ({group[0].error}). Details are in {log}."
        )
    if others := sum(map(len, groups[_MOST_ERRORS:])):
        lines.append(f"{others} more thing(s) had to be left out, for other errors")
    return lines


def _logged(home: Home, details: str) -> Path:
    log = home.root / "error.log"
    with suppress(OSError), log.open("a", encoding="utf-8", errors="backslashreplace") as file:
        file.write(f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC\n{details}")
    return log


def _is_from_mlflow(error: Exception) -> bool:
    """Whether MLflow's code, and not arbo's, was the last of the two to run.

    The error's class cannot tell, since MLflow lets those of its database and its connection through.
    """
    modules = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__)]
    for module in [type(error).__module__, *reversed(modules)]:
        package = module.partition(".")[0]
        if package == "mlflow":
            return True
        if package in _OWN_PACKAGES:  # of these, `registry` opens MLflow's database itself
            return package == "registry" and isinstance(error, sqlite3.Error)
    return False
