"""What earlier runs have left in a home, seen in the light of the loads withdrawn since."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from arbo.bulletin.published import PublishedWeeks
from arbo.data.archive.entries import Entries, read_entries
from arbo.data.weeks import sunday_of
from flows.home import Home


@dataclass(frozen=True)
class Standing:
    entries: Entries
    manifests: dict[date, dict[str, Any]]  # of the published weeks, oldest first

    @classmethod
    def of(cls, home: Home) -> "Standing":
        manifests = PublishedWeeks(home.published).manifests()
        weeks = {sunday_of(date.fromisoformat(one["reference_date"])): one for one in manifests}
        return cls(read_entries(home.archive), weeks)

    def archive_state(self, day: date) -> dict[str, int | None]:
        """For the manifest of a run on `day`. A look back does not rest on the loads of later days."""
        loads = [load for load in self.entries.in_force if (load.day or day) <= day]
        return {"load": loads[-1].number if loads else None, "undos": self.entries.undos}

    @property
    def latest_run(self) -> date | None:
        """The latest day that a run has loaded or published for."""
        days = [date.fromisoformat(manifest["as_of"]) for manifest in self._sound()]
        return max([*days, *(load.day for load in self.entries.in_force if load.day)], default=None)

    @property
    def has_been_live(self) -> bool:
        return any(not (manifest["historical"] or manifest["simulated"]) for manifest in self._sound())

    @property
    def diseases(self) -> list[str]:
        """Those of the newest published week."""
        return list(self._newest().get("models", ()))

    @property
    def has_unpublished_undo(self) -> bool:
        return bool(self._newest().get("undos", 0) != self.entries.undos)

    def unfounded_weeks(self, reference: date) -> list[date]:
        """Published weeks whose load was withdrawn, or that lie beyond the newest that the data support."""
        return [week for week, one in self.manifests.items() if week > reference or self._is_withdrawn(one)]

    def _is_withdrawn(self, manifest: dict[str, Any]) -> bool:
        return manifest.get("load") in self.entries.undone_by

    def _sound(self) -> list[dict[str, Any]]:
        return [manifest for manifest in self.manifests.values() if not self._is_withdrawn(manifest)]

    def _newest(self) -> dict[str, Any]:
        return next(reversed(self.manifests.values()), {})
