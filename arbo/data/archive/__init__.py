"""The list of loads, and the versions that they add up to: what was known on a given day."""
