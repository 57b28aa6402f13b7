"""How a caller lends the library its processors, and hears how long work is going."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, TypeVar

Result = TypeVar("Result")
Progress = Callable[[str], None]


class Spread(Protocol):
    """Like the built-in `map`, which is the default. The calls may be made in other processes."""

    def __call__(self, function: Callable[[Any], Result], items: Iterable[Any], /) -> Iterator[Result]: ...


def silent(text: str) -> None:
    """The `Progress` that says nothing."""
