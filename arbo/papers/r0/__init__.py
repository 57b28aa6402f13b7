"""Incidence and R0 (Faria et al. 2025)."""
