"""Writes published forecasts and levels back to DHIS2, as data values."""
