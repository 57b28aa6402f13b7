"""Draws charts and maps. Each is described once, and comes out as SVG for pages or PNG for documents."""
