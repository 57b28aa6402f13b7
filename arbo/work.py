"""The two things that a caller can give long work: an executor to run it, and a way to report progress."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, TypeVar

Result = TypeVar("Result")
Progress = Callable[[str], None]


class Executor(Protocol):
    """Calls a function on each item, like the built-in `map`, but perhaps in other processes."""

    def __call__(self, function: Callable[[Any], Result], items: Iterable[Any], /) -> Iterator[Result]: ...


def silent(text: str) -> None:
    """The `Progress` that says nothing."""
