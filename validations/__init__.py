"""Great Expectations suites for incoming tables, and what each failure means for a run."""
