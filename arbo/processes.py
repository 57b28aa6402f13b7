"""Ends a process together with those that it has started."""

import os
from contextlib import suppress

import psutil


def kill_with_descendants(pid: int) -> None:
    """Kill a process and all its descendants. The process that calls this is spared, if it is among them."""
    with suppress(psutil.NoSuchProcess):
        root = psutil.Process(pid)
        if pid != os.getpid():
            root.suspend()  # so that it starts no other, and does not go on when it sees a child die
        for process in [*root.children(recursive=True), root]:
            if process.pid != os.getpid():
                with suppress(psutil.Error):
                    process.kill()
