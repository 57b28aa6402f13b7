"""DHIS2 as a destination: published forecasts and levels, as data values."""
