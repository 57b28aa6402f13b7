"""Runs `arbo` commands in forks of one process, which has loaded the libraries that they need.

A fresh interpreter spends seconds on its imports. A fork is still a process of its own, with its own
arguments, folder, environment, output and exit status.
"""

import atexit
import importlib
import json
import os
import runpy
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import pytest

from flows.quiet import fast_imports
from tests.support import quick

# Prefect is not among them, because it reads the address of its server when it is imported.
_ALWAYS_LOADED = ["flows.cli", "flows.service.supervise", "arbo.bulletin.site", "arbo.api", "torch"]
_MLFLOW = ["registry.tracking", "mlflow.store.tracking.sqlalchemy_store"]
_LOADED_FOR = {"models": _MLFLOW, "backtest": _MLFLOW}


def run(arguments, cwd=None):
    """Returns what `subprocess.run` would, with the output as text."""
    server = _server()
    with tempfile.TemporaryDirectory() as output:
        request = {
            "arguments": arguments,
            "cwd": str(cwd or Path.cwd()),
            "environment": dict(os.environ),
            "output": output,
        }
        print(json.dumps(request), file=server.stdin, flush=True)
        status = int(server.stdout.readline())
        stdout, stderr = (Path(output, name).read_text() for name in ("1", "2"))
    return subprocess.CompletedProcess(arguments, status, stdout, stderr)


@cache
def _server():
    server = subprocess.Popen(
        [sys.executable, "-m", __name__],
        cwd=Path(__file__).parents[2],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    atexit.register(server.communicate)
    return server


def _serve():
    """Returns only in a fork, with the request that the fork is to carry out."""
    for line in sys.stdin:
        request = json.loads(line)
        with fast_imports():
            for name in (*_ALWAYS_LOADED, *_LOADED_FOR.get(request["arguments"][0], ())):
                importlib.import_module(name)
        if not (child := os.fork()):
            return request
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
    sys.exit()


def _become_command(arguments, cwd, environment, output):
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for stream in (1, 2):
        os.dup2(os.open(Path(output, str(stream)), os.O_WRONLY | os.O_CREAT), stream)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv[1:] = arguments
    if quick.FLAG in os.environ:
        quick.forbid_slow_work(pytest.MonkeyPatch())
    runpy.run_module("flows", run_name="__main__")


if __name__ == "__main__":
    _become_command(**_serve())
