"""Keeps a copy of the registry's pins in the home folder, for the weeks when MLflow is down."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from arbo.data.storage import write_bytes
from arbo.errors import ArboError

_FILE = "pins.json"


@dataclass(frozen=True)
class Pin:
    model: str
    version: int | None = None  # None for a model that is pinned by name, and so retrained weekly

    def __str__(self) -> str:
        return self.model if self.version is None else f"{self.model} v{self.version}"


def pin_key(disease: str, of_outbreaks: bool = False) -> str:
    return f"{disease}-outbreak" if of_outbreaks else disease


def noted(home: Path) -> dict[str, Pin]:
    """Return the pins as they were last seen in MLflow, keyed by `pin_key`."""
    path = home / _FILE
    if not path.exists():
        return {}
    try:
        return {disease: Pin(**pin) for disease, pin in json.loads(path.read_text()).items()}
    except (ValueError, TypeError, AttributeError):
        raise ArboError(f"{path} is damaged. Delete it: the next run copies the pins from MLflow.") from None


def note(home: Path, key: str, pin: Pin | None) -> None:
    pins = noted(home)
    if pins.get(key) != pin:
        kept = {name: asdict(one) for name, one in (pins | {key: pin}).items() if one}
        write_bytes(home / _FILE, json.dumps(kept).encode())
