"""The Prefect flows and the command line. They only connect the calculations, which are in `arbo`."""

from flows.quiet import silence

# This is called on import, so that it also applies to scheduled runs and to Dask workers.
silence()
