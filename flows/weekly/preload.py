"""The process that forks the workers imports this, so that each starts with its libraries loaded."""

import atexit
import os
import sys

from flows.quiet import fast_imports

if "multiprocessing.forkserver" in sys.orig_argv[-1]:
    # That process has nothing to save. Freeing PyTorch would keep the command's output open a second longer.
    atexit.register(os._exit, 0)

with fast_imports():
    import arbo.bulletin.site
    import arbo.models.learned.network
    import arbo.numerics.trainer
    import arbo.week  # noqa: F401
