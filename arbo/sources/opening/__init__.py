"""Turns a file's bytes into grids of text, through archives, code pages, delimiters and workbooks."""
