"""Arrays, quantiles, regression, least squares and networks. Nothing here knows about epidemics."""
