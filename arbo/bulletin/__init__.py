"""Turns a report into what is published: pages, charts, documents and downloads, in three languages."""
