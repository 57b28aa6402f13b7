"""Prefect flows and the command line. Wiring only: the arithmetic is in `arbo`."""

from flows.quiet import silence

# Here, so that it also holds in scheduled runs and on Dask workers, which import flows by name.
silence()
