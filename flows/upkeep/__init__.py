"""Keeps a home's files sound: finds those that are damaged, and makes and restores backups."""
