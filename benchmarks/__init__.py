"""Measurements on real data, found through ARBO_REAL_DATA. Run each as `python -m benchmarks.NAME`."""
