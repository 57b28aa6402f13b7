"""One module for each file format or web service. All of them return observations."""
