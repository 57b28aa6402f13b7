"""The address of a home folder's own store. Unlike `store`, this does not load MLflow."""

from pathlib import Path
from urllib.parse import quote


def local_uri(database: Path) -> str:
    return f"sqlite:///{quote(str(database))}"
