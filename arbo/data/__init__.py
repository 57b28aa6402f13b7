"""The data model: periods, places, observations and panels, and the archive that stores their vintages."""
