"""The published curve-fitting methods. `arbo fit` uses them on one series, `arbo.models` on all at once."""
