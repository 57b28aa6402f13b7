"""The outlook to the end of the season."""
