"""Clients of outside services. A bad answer raises `ServiceError`, and never becomes data."""
