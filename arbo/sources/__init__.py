"""Readers of files and clients of web services. Each returns the standard table of observations."""
