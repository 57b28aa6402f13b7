"""The weekly run as a Prefect flow: wiring and storage, no arithmetic."""
