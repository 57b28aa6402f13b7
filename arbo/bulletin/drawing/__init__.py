"""Charts and maps. Each is described once, and drawn as SVG or as a picture."""
