"""Reduces a table's rows to one count for each place, disease and period, with no case counted twice."""
