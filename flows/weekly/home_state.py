"""What earlier runs have left in a home: the archive's loads, the published bulletins and the ledger."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from arbo.bulletin.published import PublishedWeeks, start_of
from arbo.data.archive.entries import Entries, Entry, read_entries
from arbo.mail.ledger import Ledger
from flows.home import Home


@dataclass(frozen=True)
class Publication:
    """A published week or month, as its manifest describes it."""

    week: date
    label: str
    day: date  # the day that its run was made as of
    load: int = 0  # the newest load that it used; 0 if the manifest does not say
    undos: int = 0  # how many undos the archive held then
    is_silent: bool = False  # it had no counts of its own, and was published to say "no data"
    is_live: bool = True  # its data were neither historical nor simulated
    diseases: tuple[str, ...] = ()

    @classmethod
    def of(cls, manifest: Mapping[str, Any]) -> "Publication":
        return cls(
            start_of(manifest),
            manifest["week"],
            date.fromisoformat(manifest["as_of"]),
            manifest.get("load") or 0,
            manifest.get("undos", 0),
            bool(manifest.get("silent")),
            not (manifest.get("historical") or manifest.get("simulated")),
            tuple(manifest.get("models", ())),
        )


@dataclass(frozen=True)
class HomeState:
    entries: Entries
    bulletins: Sequence[Publication] = ()  # oldest first
    ledger_week: date | None = None  # the newest week whose levels the ledger holds

    @classmethod
    def of(cls, home: Home) -> "HomeState":
        return cls(
            read_entries(home.archive),
            [Publication.of(manifest) for manifest in PublishedWeeks(home.published).manifests()],
            Ledger(home.ledger).newest_week() if home.ledger.exists() else None,
        )

    @property
    def has_unpublished_undo(self) -> bool:
        """Whether `arbo loads undo` was used after the newest bulletin was published."""
        return self._undos_published != self.entries.undos

    @property
    def newly_withdrawn(self) -> list[Entry]:
        """The loads that were undone after the newest bulletin was published."""
        return [load for load in self.entries.withdrawn if load.number not in self._undone_when_published()]

    @property
    def newly_restored(self) -> list[Entry]:
        """The loads that were brought back after the newest bulletin was published."""
        return [load for load in self.entries.in_force if load.number in self._undone_when_published()]

    @property
    def _undos_published(self) -> int:
        return self.bulletins[-1].undos if self.bulletins else 0

    def _undone_when_published(self) -> dict[int, int]:
        undos = [entry for entry in self.entries.all if entry.undoes is not None]
        return Entries(undos[: self._undos_published]).undone_by
