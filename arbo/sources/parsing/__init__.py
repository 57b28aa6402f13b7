"""Parses cells, dates, headers, periods and places: the parts of reading that all formats share."""
