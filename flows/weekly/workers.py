"""The executor that spreads jobs over this machine's cores."""

import itertools
import multiprocessing
import multiprocessing.forkserver
import os
import signal
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from arbo.errors import ArboError
from arbo.work import Executor, Result

_MOST_PROCESSES = 4  # each holds PyTorch, and there are seldom more jobs
_IN_FLIGHT = 8  # items handed out at a time, which bounds the memory that they take
_LONGEST_SOCKET_FOLDER = 70  # a Unix socket's whole path holds 107 bytes


def in_order(submit: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    """Submit a few items at a time, and yield their results in order.

    `submit` returns a future. The first items are submitted before this function returns.
    """
    waiting = iter(items)
    running = deque(map(submit, itertools.islice(waiting, _IN_FLIGHT)))

    def results() -> Iterator[Any]:
        while running:
            result = running.popleft().result()
            running.extend(map(submit, itertools.islice(waiting, 1)))
            yield result

    return results()


@contextmanager
def local_processes(count: int | None) -> Iterator[Executor]:
    """Yield an executor of `count` processes. Enter early: they load their libraries in the background."""
    count = count or min(len(os.sched_getaffinity(0)), _MOST_PROCESSES)
    if count == 1:
        yield map
        return
    # Forked from a process of their own, workers load PyTorch once and inherit no thread or lock.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["flows.weekly.preload"])
    _start_fork_server()
    pool = ProcessPoolExecutor(count, context, initializer=_end_with_parent)

    def spread(function: Callable[[Any], Result], items: Iterable[Any]) -> Iterator[Result]:
        return in_order(lambda item: pool.submit(function, item), items)

    try:
        yield spread
    except BrokenProcessPool:
        raise ArboError(
            "A worker process was killed, probably for lack of memory. "
            "`processes = 1` under [compute] needs less."
        ) from None
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _start_fork_server() -> None:
    folder, safe_path = tempfile.tempdir, os.environ.get("PYTHONSAFEPATH", "")
    if len(os.fsencode(tempfile.gettempdir())) > _LONGEST_SOCKET_FOLDER:
        tempfile.tempdir = "/tmp"
    os.environ["PYTHONSAFEPATH"] = "1"  # or a file in the current folder could stand in for a library
    try:
        multiprocessing.forkserver.ensure_running()
    finally:
        tempfile.tempdir, os.environ["PYTHONSAFEPATH"] = folder, safe_path


def _end_with_parent() -> None:
    """Make this worker exit when the run's process does, even if that one is killed outright."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    parent = multiprocessing.parent_process()
    assert parent

    def watch() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
