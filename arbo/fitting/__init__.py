"""One published method on a table of observations: what `arbo fit` and `arbo.api` offer."""
