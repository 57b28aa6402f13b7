"""The executor for an optional Dask cluster, which takes the work that is done place by place."""

import contextlib
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE

from arbo.errors import InputError, ServiceError
from arbo.work import Result
from flows.weekly.steps import Sealed
from flows.weekly.workers import in_order

_CONNECT_SECONDS, _FIRST_WORKER_SECONDS = 10, 30
_NO_WORKER_SECONDS = 60  # long enough for a worker to be restarted
_SCHEDULER_SECONDS = 20  # how long the scheduler may take to answer
_POLL_SECONDS = 1
_ADVICE = "Restart the cluster, or remove `dask_address` under [compute] to work locally."


def task_runner(address: str) -> Any:
    """Return Prefect's task runner for the cluster. Raises ServiceError if it is down or has no worker."""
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


@dataclass(frozen=True)
class _Chunk:
    """A job on the cluster. Unlike Dask's own future, it stops waiting once no worker is left."""

    future: Any  # Prefect's

    def result(self) -> Any:
        from distributed import KilledWorker

        try:
            self._wait()
        except (KilledWorker, CancelledError, OSError) as error:
            raise ServiceError(
                f"The Dask cluster failed during the run, as its workers or its scheduler died "
                f"({type(error).__name__}). {_ADVICE}"
            ) from error
        return self.future.result().content

    def _wait(self) -> None:
        dask_future, worker_seen = self.future.wrapped_future, time.monotonic()
        while True:
            with contextlib.suppress(TimeoutError):
                dask_future.result(timeout=_POLL_SECONDS)
                return
            if dask_future.client.nthreads(callback_timeout=_SCHEDULER_SECONDS):
                worker_seen = time.monotonic()
            elif time.monotonic() - worker_seen > _NO_WORKER_SECONDS:
                raise ServiceError(
                    f"The run timed out: the Dask cluster has had no worker for {_NO_WORKER_SECONDS} "
                    f"seconds. {_ADVICE}"
                )


def spread(function: Callable[[Any], Result], items: Iterable[Any]) -> Iterator[Result]:
    """Map `function` over `items` on the cluster. Call this inside a flow that uses `task_runner`.

    Raises ServiceError if the cluster dies.
    """
    return in_order(lambda item: _Chunk(_work_on_chunk.submit(Sealed((function, item)))), items)
