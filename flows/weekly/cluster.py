"""The optional Dask cluster."""

from typing import Any

from arbo.errors import InputError


def task_runner(address: str, problems: list[str]) -> Any:
    """None, with a problem noted, if there is no cluster: the bulletin takes longer, but comes."""
    try:
        from distributed import Client
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise InputError(
            "`dask_address` needs the extra package: pip install '.[dask]' in arbo's folder."
        ) from None
    try:
        with Client(address, timeout=10, set_as_default=False) as client:  # type: ignore[no-untyped-call]
            client.wait_for_workers(1, timeout=30)
    except (OSError, ValueError) as error:
        problems.append(f"the Dask cluster could not be used, so the work was done locally: {error}")
        return None
    return DaskTaskRunner(address=address)
