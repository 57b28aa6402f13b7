"""The address of a home folder's own store. Apart from `store`, so that it can be had without loading MLflow."""

from pathlib import Path
from urllib.parse import quote


def local_uri(database: Path) -> str:
    return f"sqlite:///{quote(str(database))}"
