"""Every version of every observation: what was known on a given day."""
