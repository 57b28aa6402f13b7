"""Whether `arbo serve` is keeping a home's schedule."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from filelock import FileLock, Timeout

from arbo.data.storage import write_bytes
from arbo.errors import ArboError
from flows.home import Home

State = Literal["never started", "running", "stopped", "died"]
_LOCK_SECONDS = 2  # `arbo status` holds the lock for less than this


def state_file(home: Home) -> Path:
    """This file says "running" or "stopped". If it says "running" and the lock is free, the service died."""
    return home.root / ".serve.state"


def _lock(home: Home) -> FileLock:
    return FileLock(home.root / ".serve.lock")


@contextmanager
def serving(home: Home) -> Iterator[None]:
    """Mark `arbo serve` as running in this home. If the block raises or is killed, it counts as dead."""
    try:
        held = _lock(home).acquire(timeout=_LOCK_SECONDS)
    except Timeout:
        raise ArboError(f"`arbo serve` is running for {home.root} already.") from None
    with held:
        write_bytes(state_file(home), b"running")
        yield
        write_bytes(state_file(home), b"stopped")


def state(home: Home) -> State:
    if not state_file(home).exists():
        return "never started"
    try:
        with _lock(home).acquire(timeout=0):
            return "stopped" if state_file(home).read_bytes() == b"stopped" else "died"
    except Timeout:
        return "running"
