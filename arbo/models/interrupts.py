"""Stops Python code that runs for too long. It needs no signal, so it works in any thread and on Windows."""

import ctypes
import sys
import threading
import traceback
from collections.abc import Callable
from queue import Empty, SimpleQueue

from arbo.work import Result

_REPEAT_SECONDS = 5  # Python ignores an exception that happens to be raised in a finaliser


class Interrupted(BaseException):
    """The work's time is up. Like KeyboardInterrupt, this passes through `except Exception`."""


def interrupt(thread: int) -> None:
    """Raise `Interrupted` in a thread. One that is inside compiled code gets it only on coming back."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(Interrupted))


def run_for(seconds: float, work: Callable[[], Result]) -> Result:
    """Do the work in this thread, and raise `Interrupted` if it has not ended after `seconds`."""
    thread = threading.get_ident()
    imports_at_start = _imports_under_way(thread)
    ended: SimpleQueue[None] = SimpleQueue()  # unlike an Event, it cannot be left locked by an interruption

    def watch() -> None:
        wait = min(max(seconds, 0), threading.TIMEOUT_MAX)
        while True:
            try:
                return ended.get(timeout=wait)
            except Empty:
                wait = _REPEAT_SECONDS
            # A library that is left half imported would fail every later model too.
            if _imports_under_way(thread) == imports_at_start:
                interrupt(thread)

    watcher = threading.Thread(target=watch, daemon=True)
    try:
        watcher.start()
        return work()
    finally:
        ended.put(None)
        watcher.join()  # so that no interruption comes after this function has returned


def _imports_under_way(thread: int) -> int:
    frames = traceback.walk_stack(sys._current_frames()[thread])
    return sum(frame.f_code.co_name == "_find_and_load" for frame, _ in frames)
