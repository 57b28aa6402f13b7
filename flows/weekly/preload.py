"""Imported by the process that workers are forked from, so that each starts with its libraries loaded."""

from flows.quiet import fast_imports

with fast_imports():
    import arbo.bulletin.site
    import arbo.models.learned.network
    import arbo.numerics.trainer
    import arbo.week  # noqa: F401
