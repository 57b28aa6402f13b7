"""What earlier runs have left in a home, seen in the light of the loads withdrawn since."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from arbo.bulletin.published import PublishedWeeks, start_of
from arbo.data.archive.entries import Entries, Entry, read_entries
from flows.home import Home


@dataclass(frozen=True)
class Standing:
    entries: Entries
    manifests: dict[date, dict[str, Any]]  # of the published weeks, oldest first

    @classmethod
    def of(cls, home: Home) -> "Standing":
        manifests = PublishedWeeks(home.published).manifests()
        weeks = {start_of(one): one for one in manifests}
        return cls(read_entries(home.archive), weeks)

    def archive_state(self, day: date) -> dict[str, int | None]:
        """For the manifest of a run on `day`. A look back does not rest on the loads of later days."""
        loads = [load for load in self.entries.in_force if (load.day or day) <= day]
        return {"load": loads[-1].number if loads else None, "undos": self.entries.undos}

    @property
    def latest_run(self) -> date | None:
        """The latest day that a run has loaded or published for."""
        days = map(_day, self._sound().values())
        return max([*days, *(load.day for load in self.entries.in_force if load.day)], default=None)

    def has_run_after(self, day: date) -> bool:
        return day < (self.latest_run or day)

    def without_silence_after(self, day: date) -> "Standing":
        """Without the weeks of later runs that said only that the source is silent."""
        kept = {
            week: one for week, one in self.manifests.items() if not (_is_silent(one) and _day(one) > day)
        }
        return replace(self, manifests=kept)

    def why_look_back(self, day: date) -> str:
        """What makes a run on `day` a look back, and the way out if that was a mistake."""
        if loads := [load for load in self.entries.in_force if load.day and load.day > day]:
            last = loads[-1]
            others = f", and is the last of {len(loads)} such loads" if len(loads) > 1 else ""
            return (
                f"load {last.number} was made as of a later day, {last.day}{others}. To publish, run as of "
                f"that day or later; if that day was a mistake, {last.undo_command} withdraws the load"
            )
        later = {week: one for week, one in self._sound().items() if _day(one) > day}
        with_data = [week for week, one in later.items() if not _is_silent(one)]
        week = max(with_data or later)
        label = later[week]["week"]
        way_out = "run as of that day or later" if with_data else "bring counts that the archive lacks"
        return (
            f"{label} was published as of a later day, {_day(later[week])}. To publish, "
            f"{way_out}; if that day was a mistake, move {label} out of published/ and run again"
        )

    @property
    def has_been_live(self) -> bool:
        return any(
            not (manifest["historical"] or manifest["simulated"]) for manifest in self._sound().values()
        )

    @property
    def diseases(self) -> list[str]:
        """Those of the newest published week."""
        return list(self._newest().get("models", ()))

    @property
    def has_unpublished_undo(self) -> bool:
        return bool(self._newest().get("undos", 0) != self.entries.undos)

    @property
    def newly_withdrawn(self) -> list[Entry]:
        """The loads that were undone after the newest week was published."""
        return [load for load in self.entries.withdrawn if load.number not in self._undone_when_published()]

    @property
    def newly_restored(self) -> list[Entry]:
        """The loads that were brought back after the newest week was published."""
        return [load for load in self.entries.in_force if load.number in self._undone_when_published()]

    def misleading_weeks(self, day: date) -> list[date]:
        """Published weeks whose mail a run on `day` must correct.

        They drew on a load that has been undone since, or were published for a day that this run is before.
        """
        undone = [load.number for load in self.newly_withdrawn]
        return [
            week
            for week, one in self.manifests.items()
            if _day(one) > day or any(number <= (one.get("load") or 0) for number in undone)
        ]

    def unfounded_weeks(self, reference: date) -> list[date]:
        """Published weeks whose load was withdrawn, or that lie beyond the newest that the data support."""
        return [week for week, one in self.manifests.items() if week > reference or self._is_withdrawn(one)]

    def _is_withdrawn(self, manifest: dict[str, Any]) -> bool:
        return manifest.get("load") in self.entries.undone_by

    def _is_disproved(self, manifest: dict[str, Any]) -> bool:
        """A silent week, for a day by which a load that came after it has brought data."""
        return _is_silent(manifest) and any(
            load.number > (manifest["load"] or 0) and load.day and load.day < _day(manifest)
            for load in self.entries.in_force
        )

    def _sound(self) -> dict[date, dict[str, Any]]:
        return {
            week: one
            for week, one in self.manifests.items()
            if not (self._is_withdrawn(one) or self._is_disproved(one))
        }

    def _undone_when_published(self) -> dict[int, int]:
        undos = [entry for entry in self.entries.all if entry.undoes is not None]
        return Entries(undos[: self._newest().get("undos", 0)]).undone_by

    def _newest(self) -> dict[str, Any]:
        return next(reversed(self.manifests.values()), {})


def _day(manifest: dict[str, Any]) -> date:
    return date.fromisoformat(manifest["as_of"])


def _is_silent(manifest: dict[str, Any]) -> bool:
    """Whether the week has no data of its own, and was published only to say so."""
    return bool(manifest.get("silent"))
