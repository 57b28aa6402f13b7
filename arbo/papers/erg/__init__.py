"""The epidemic renormalisation group wave (D'Alise, Iacobacci and Sannino)."""
