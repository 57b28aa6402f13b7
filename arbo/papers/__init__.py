"""The three papers. Each has its mathematics, its fit to one table and its figure together."""
