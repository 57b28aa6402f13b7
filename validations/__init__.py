"""Great Expectations suites for incoming tables, and the gate that runs them."""
