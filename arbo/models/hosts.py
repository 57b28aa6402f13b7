"""The places where a user's code can run: in the caller's thread, in another thread, or in another process.

A host keeps one object, its guest, and calls the guest's methods. While a thread or a process does the work,
the caller only waits, and so can be interrupted even if the guest is stuck in compiled code.
"""

import faulthandler
import os
import pickle
import signal
import subprocess
import sys
import threading
import warnings
import weakref
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from queue import Empty, SimpleQueue
from typing import IO, Any

from threadpoolctl import threadpool_limits

from arbo.models.base import ModelFaultError
from arbo.models.interrupts import Interrupted, interrupt
from arbo.processes import kill_with_descendants

_POLL_SECONDS = 0.05  # a wait cannot be interrupted, so each is short
_GRACE_SECONDS = 30  # how long after its time limit a process ends itself, if its parent has not ended it
_LONGEST_ALARM_SECONDS = 7 * 86400
_SERVE = "import sys; sys.path[:] = sys.argv[1:]; from arbo.models.hosts import serve; serve()"


class Host:
    """Calls the guest in the caller's own thread, where nothing can stop it."""

    def __init__(self, guest: object) -> None:
        self._guest = guest
        self.is_stopped = False

    def call(self, method: str, *arguments: Any) -> Any:
        return getattr(self._guest, method)(*arguments)


class ThreadHost(Host):
    """Calls the guest in one other thread, so that it still shares the variables of the user's program.

    When the caller is interrupted, so is that thread. If it is blocked, it is left behind, and does not keep
    the program from ending. Compiled code that holds Python's interpreter lock stops every thread.
    """

    def __init__(self, guest: object) -> None:
        super().__init__(guest)
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._thread = threading.Thread(target=_do_jobs, args=[self._jobs], daemon=True)
        self._thread.start()
        self._dismiss = weakref.finalize(self, self._jobs.put, None)

    def call(self, method: str, *arguments: Any) -> Any:
        return self._wait_for(partial(super().call, method, *arguments))

    def _wait_for(self, work: Callable[[], Any]) -> Any:
        outcome: Future[Any] = Future()
        ended: SimpleQueue[bool] = SimpleQueue()
        context = copy_context()  # it holds NumPy's error settings

        def job() -> None:
            try:
                outcome.set_result(context.run(work))
            except BaseException as error:
                outcome.set_exception(error)
            ended.put(True)

        try:
            self._jobs.put(job)
            while not _arrives(ended):
                pass
        except BaseException:  # the time limit, or Ctrl-C
            self.stop()
            raise
        return outcome.result()

    def stop(self) -> None:
        if self._thread.ident and not self.is_stopped:
            interrupt(self._thread.ident)
        self.is_stopped = True
        self._dismiss()


class ProcessHost(ThreadHost):
    """Calls the guest in a new Python process, which can always be ended, with any that it has started.

    `seconds` is the longest that a call may take. The host's thread only reads and writes the pipes.
    """

    def __init__(self, guest: object, seconds: float) -> None:
        super().__init__(guest)
        command = [sys.executable, "-c", _SERVE, *sys.path]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._end_process = weakref.finalize(self, _end, self._process)
        self._send((guest, seconds))

    def call(self, method: str, *arguments: Any) -> Any:
        try:
            answer, fault = self._wait_for(partial(self._ask, method, arguments))
        except (EOFError, OSError, pickle.UnpicklingError):
            self.stop()
            raise ModelFaultError(f"its process died, with status {self._process.returncode}") from None
        if fault:
            raise fault
        return answer

    def _ask(self, method: str, arguments: tuple[Any, ...]) -> Any:
        assert self._process.stdout
        self._send((method, arguments))
        return pickle.load(self._process.stdout)

    def _send(self, message: object) -> None:
        assert self._process.stdin
        pickle.dump(message, self._process.stdin, pickle.HIGHEST_PROTOCOL)
        self._process.stdin.flush()

    def stop(self) -> None:
        super().stop()
        self._end_process()


def _arrives(ended: SimpleQueue[bool]) -> bool:
    try:
        return ended.get(timeout=_POLL_SECONDS)
    except Empty:
        return False


def _do_jobs(jobs: SimpleQueue[Callable[[], None] | None]) -> None:
    with suppress(Interrupted):
        threadpool_limits(1, user_api="openmp")  # the caller's limit holds only for the caller's thread
        while job := jobs.get():
            job()
            del job  # it refers to the host, which could then never be freed


def _end(process: subprocess.Popen[bytes]) -> None:
    if process.poll() is None:
        kill_with_descendants(process.pid)
    process.wait()


def serve() -> None:
    """Be the process of a `ProcessHost`: answer the calls that come on standard input until it closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C too, and ends this process
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
    # The pipes get descriptors of their own, so that the guest's `print` and `input` cannot disturb them.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    inbox: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=[requests, inbox], daemon=True).start()
    guest, seconds = inbox.get()
    while True:
        method, arguments = inbox.get()
        # This alarm needs no interpreter lock, so it ends a process that is stuck when its parent is killed.
        alarm = min(seconds + _GRACE_SECONDS, _LONGEST_ALARM_SECONDS)
        faulthandler.dump_traceback_later(alarm, file=nowhere, exit=True)
        answer, fault = None, None
        try:
            answer = getattr(guest, method)(*arguments)
        except (Exception, SystemExit) as error:
            fault = _sendable(error)
        faulthandler.cancel_dump_traceback_later()
        pickle.dump((answer, fault), answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()


def _listen(requests: IO[bytes], inbox: SimpleQueue[Any]) -> None:
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:  # the parent has ended
        kill_with_descendants(os.getpid())
        os._exit(0)


def _sendable(error: BaseException) -> BaseException:
    """Keep arbo's own errors, and put any other into words, since the parent may be unable to rebuild it."""
    return error if type(error).__module__.startswith("arbo.") else ModelFaultError.of(error)
