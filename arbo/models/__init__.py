"""Forecasters. Each works on all places at once, behind the interface in `base`."""
