"""Arrays, quantiles, regression and least squares. Nothing here knows about epidemics."""
