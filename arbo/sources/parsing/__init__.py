"""Cells, dates, headers, grids and archives: the parts of reading that no format owns."""
