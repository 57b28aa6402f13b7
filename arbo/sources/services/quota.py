"""Tracks what is left of Open-Meteo's free allowance, from one run to the next."""

import json
from datetime import UTC, datetime
from pathlib import Path

from arbo.data.storage import write_bytes

# It allows 5,000 calls an hour and 10,000 a day, by the clock in UTC. The rest is left for retries.
LIMITS = {"hourly": 4500.0, "daily": 9500.0}
_PERIODS = {"hourly": "%Y-%m-%dT%H", "daily": "%Y-%m-%d"}


def _now() -> datetime:
    return datetime.now(UTC)


class Quota:
    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._spent = {period: float(calls) for period, calls in json.loads(path.read_text()).items()}
        except (OSError, ValueError, TypeError, AttributeError):
            self._spent = {}  # at worst the service refuses, which is reported

    def left(self) -> tuple[float, str]:
        """Return the calls that may still be made now, and which limit sets that: "hourly" or "daily"."""
        return min(
            (LIMITS[name] - self._spent.get(_now().strftime(form), 0), name)
            for name, form in _PERIODS.items()
        )

    def spend(self, calls: float) -> None:
        periods = [_now().strftime(form) for form in _PERIODS.values()]
        self._spent = {period: self._spent.get(period, 0) + calls for period in periods}
        write_bytes(self._path, json.dumps(self._spent).encode())
