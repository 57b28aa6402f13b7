"""From a file's bytes to grids of text: archives, code pages, delimiters and workbooks."""
