"""Reads organisation units and cases from DHIS2's Web API."""
