"""Turns a plain function into a Prefect task that can be handed large arrays."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from prefect import task
from prefect.cache_policies import NO_CACHE

from flows import console

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Sealed:
    """Hides a value from Prefect and Dask, which would slowly search every list and dataclass inside it."""

    def __init__(self, content: Any) -> None:
        self.content = content


def step(doing: str) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Make a function a task of the same name. `doing` describes it in Prefect's pages and on the console."""

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @task(
            name=function.__name__.replace("_", " "),
            description=doing,
            cache_policy=NO_CACHE,
            persist_result=False,
        )
        def sealed_task(call: Sealed) -> Sealed:
            arguments, options = call.content
            call.content = None  # Prefect keeps its tasks' parameters and results until the flow ends
            return Sealed(function(*arguments, **options))

        @wraps(function)
        def run(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
            console.note(doing)
            sealed = sealed_task(Sealed((arguments, options)))
            result: Result = sealed.content
            sealed.content = None
            return result

        return run

    return decorate
