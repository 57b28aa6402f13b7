"""Corrects the latest weeks for reporting delay, and tells a stalled feed from a quiet one."""
