"""Weeks, places, observations and panels; the archive, and its view as of a day."""
