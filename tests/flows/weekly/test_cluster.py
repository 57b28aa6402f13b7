import os
import signal
import subprocess
import sys

import pytest
from distributed import Client
from prefect import flow

from arbo.errors import ServiceError
from flows.service import servers
from flows.weekly import cluster

ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.mark.usefixtures("prefect")
@pytest.mark.parametrize(
    ("victim", "cause"), [("worker", "timed out: the Dask cluster has had no worker"), ("scheduler", "died")]
)
def test_a_run_whose_cluster_dies_ends_and_says_so(tmp_path, monkeypatch, victim, cause):
    monkeypatch.setattr(cluster, "_NO_WORKER_SECONDS", 2)
    address = f"tcp://127.0.0.1:{(port := servers.claim_port())}"
    commands = {"scheduler": ["--port", str(port)], "worker": [address, "--nthreads", "1", "--no-nanny"]}
    processes = {
        name: subprocess.Popen(
            [sys.executable, "-m", "dask", name, *options, *ON_LOOPBACK],
            cwd=tmp_path,
            stderr=subprocess.DEVNULL,
        )
        for name, options in commands.items()
    }
    try:
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=120)

        @flow(task_runner=cluster.task_runner(address), persist_result=False)
        def lose_the_cluster(pid):
            results = cluster.spread(abs, range(-20, 0))
            os.kill(pid, signal.SIGKILL)
            return list(results)

        with pytest.raises(ServiceError, match=cause):
            lose_the_cluster(processes[victim].pid)
    finally:
        for process in processes.values():
            process.kill()
            process.wait()
