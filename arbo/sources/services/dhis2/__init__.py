"""DHIS2 as a source: its Web API, organisation units, and cases."""
