"""Leaves out whatever cannot be drawn or written, so that no level or alert depends on it."""

import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from operator import call
from typing import TypeVar

from arbo.data.text import one_line
from arbo.work import Executor

Made = TypeVar("Made")
Other = TypeVar("Other")
_LONGEST_ERROR = 300


@dataclass(frozen=True)
class Omission:
    """Something that was left out. It holds only text, since not every error can leave a worker process."""

    what: str  # such as "the map of dengue"
    error: str
    traceback: str


@dataclass(frozen=True)
class Omissions:
    """Collects what was left out of some work. Its maker has to report what it has `found`."""

    are_allowed: bool = True
    found: list[Omission] = field(default_factory=list)

    @contextmanager
    def guard(self, what: str) -> Iterator[None]:
        """If the block fails, note that `what` was left out, and carry on after the block."""
        try:
            yield
        except Exception as error:
            if not self.are_allowed:
                raise
            said = one_line(f"{type(error).__name__}: {error}")[:_LONGEST_ERROR]
            self.found.append(Omission(one_line(what), said, traceback.format_exc()))

    def attempt(self, what: str, make: Callable[[], Made], instead: Other) -> Made | Other:
        """Return what `make` gives. If it fails, note that `what` was left out, and return `instead`."""
        with self.guard(what):
            return make()
        return instead

    def spread(self, executor: Executor, jobs: Iterable[Callable[["Omissions"], Made]]) -> Iterator[Made]:
        """Start the jobs on `executor`, and collect their omissions as their results are read."""
        results = executor(call, (partial(_run, job, self.are_allowed) for job in jobs))

        def collected() -> Iterator[Made]:
            for made, found in results:
                self.found.extend(found)
                yield made

        return collected()


STRICT = Omissions(are_allowed=False)  # for a caller that reports no omissions, and gets the error instead


def _run(job: Callable[[Omissions], Made], are_allowed: bool) -> tuple[Made, list[Omission]]:
    omissions = Omissions(are_allowed)
    return job(omissions), omissions.found
