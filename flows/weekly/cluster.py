"""The optional Dask cluster, which takes the work that is done place by place."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE

from arbo.errors import InputError, ServiceError
from arbo.work import Result
from flows.weekly.steps import Sealed
from flows.weekly.workers import in_order

_CONNECT_SECONDS, _FIRST_WORKER_SECONDS = 10, 30


def task_runner(address: str) -> Any:
    """Raises ServiceError if the cluster is not there, or has no worker."""
    try:
        from distributed import Client
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise InputError(
            "`dask_address` needs the extra package: pip install '.[dask]' in arbo's folder."
        ) from None
    try:
        with Client(address, timeout=_CONNECT_SECONDS, set_as_default=False) as client:  # type: ignore[no-untyped-call]
            client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
    except (OSError, ValueError) as error:
        raise ServiceError(
            f"the Dask cluster could not be used, so the work was done locally: {error}"
        ) from error
    return DaskTaskRunner(address=address)


@task(name="chunk of places", cache_policy=NO_CACHE, persist_result=False)
def _work_on_chunk(call: Sealed) -> Sealed:
    function, item = call.content
    return Sealed(function(item))


def spread(function: Callable[[Any], Result], items: Iterable[Any]) -> Iterator[Result]:
    """Within a flow that has the cluster's task runner."""
    results = in_order(lambda item: _work_on_chunk.submit(Sealed((function, item))), items)
    return (result.content for result in results)
