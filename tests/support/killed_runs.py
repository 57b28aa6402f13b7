"""Runs the week again and again in one home, and sends each run SIGKILL at a later point than the last.

Usage: killed_runs.py HOME. Runs are forked, so that the libraries load once.
"""

import os
import signal
import sys
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

from flows.home import Home
from flows.quiet import fast_imports
from tests.support import runs

# The process dies when this call returns, or for a name that starts with "<", as it begins.
POINTS = [
    "flows.weekly.validation:validate",
    "pandas:DataFrame.to_parquet",  # the load's first file is written, and not yet in place
    "<arbo.data.archive.store:write_entry",
    "arbo.data.archive.store:Archive.add",
    "arbo.models.lstm:Lstm.fit",
    "registry.packaging:log_model",
    "registry.champions:Champions.move_alias",
    "arbo.bulletin.published:write_files",
    "flows.weekly.record_files:save",
    "<arbo.mail.ledger:Ledger.record",
    "<arbo.mail.smtp:MailServer.send",
]
# A run imports these only when it needs them, which each fork would do again.
LOADED = [
    "flows.weekly.flow",
    "flows.weekly.preload",
    "mlflow.store.tracking.sqlalchemy_store",
    "mlflow.store.model_registry.sqlalchemy_store",
    "torch._dynamo",
]


def die_at(point):
    module, _, path = point.lstrip("<").partition(":")
    parent, _, name = path.rpartition(".")
    owner = resolve_name(f"{module}:{parent}" if parent else module)
    original = getattr(owner, name)

    def fatal(*arguments, **options):
        if not point.startswith("<"):
            original(*arguments, **options)
        os.kill(os.getpid(), signal.SIGKILL)

    setattr(owner, name, fatal)


if __name__ == "__main__":
    with fast_imports():
        for name in LOADED:
            import_module(name)

    root = Path(sys.argv[1])
    for point in POINTS:
        if not (child := os.fork()):
            die_at(point)
            with Home(root).lock():
                runs.run(root, runs.FIRST_DAY)
            os._exit(0)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL, point
        for week in root.glob("published/[!.]*"):
            assert len(list(week.glob("places/*.html"))) == 4, point
            assert (week / "forecasts.csv").stat().st_size, point
