"""The time limit on one model's fit and forecast, as `time_limit_minutes` under [models] sets it."""

import math
import uuid
from collections.abc import Callable
from functools import cache
from typing import Any

from arbo.models.base import ModelFaultError
from arbo.models.hosts import Host, ProcessHost, ThreadHost
from arbo.models.interrupts import Interrupted, run_for
from arbo.work import Result


class TimeLimit:
    """The limit of one run or backtest. It remembers who has passed it, and waits for none of them again.

    Built-in models are interrupted where they run, since they spend only moments in compiled code. A user's
    model may block there, so it runs in a host. That is a process if `isolates` is set. Otherwise it is a
    thread, as a Python program may have defined or changed the class, which no other process would see.
    """

    def __init__(self, minutes: float = math.inf, isolates: bool = False) -> None:
        self.minutes, self.isolates = minutes, isolates
        self.passed_by: set[str] = set()
        self._hosts: dict[str, Host] = {}
        self._identity = uuid.uuid4()

    def run(self, name: str, work: Callable[[], Result], seconds_spent: float = 0) -> Result:
        """Do work for the model `name`. Raises ModelFaultError if it passes the limit now, or did before."""
        if math.isinf(self.minutes):
            return work()
        if name not in self.passed_by:
            try:
                return run_for(60 * self.minutes - seconds_spent, work)
            except Interrupted:
                self.passed_by.add(name)
        raise self.fault()

    def fault(self) -> ModelFaultError:
        return ModelFaultError(
            f"it passed its time limit of {self.minutes:g} minute(s), `time_limit_minutes` under [models]"
        )

    def host(self, key: str, new_guest: Callable[[], object]) -> Host:
        """Return the host that is kept under `key`. One is started if there is none, or it was stopped."""
        if key not in self._hosts or self._hosts[key].is_stopped:
            if math.isinf(self.minutes):
                self._hosts[key] = Host(new_guest())
            elif self.isolates:
                self._hosts[key] = ProcessHost(new_guest(), 60 * self.minutes)
            else:
                self._hosts[key] = ThreadHost(new_guest())
        return self._hosts[key]

    def __reduce__(self) -> tuple[Any, ...]:
        """Give all the jobs that reach one worker process the same copy, so that it too waits only once."""
        return _workers_copy, (self._identity, self.minutes, self.isolates), {"passed_by": self.passed_by}

    def __setstate__(self, state: dict[str, set[str]]) -> None:
        self.passed_by |= state["passed_by"]


@cache
def _workers_copy(identity: uuid.UUID, minutes: float, isolates: bool) -> TimeLimit:
    return TimeLimit(minutes, isolates)
