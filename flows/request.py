"""What one run is asked to do: the settings file, overridden by the command line's options."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from glob import glob
from pathlib import Path
from typing import TYPE_CHECKING, Any

from arbo.errors import InputError
from arbo.settings import Settings, Team, check_address, checked_data, load_settings
from flows.home import Home

if TYPE_CHECKING:
    from arbo.data.enso import Oni
    from arbo.models.catalogue import Lineup
    from arbo.sources.formats.place_files import Rings


@dataclass(frozen=True)
class Job:
    """A request that has been checked, with its settings loaded and its defaults filled in."""

    home: Home
    settings: Settings
    day: date
    lineup: "Lineup"
    dry_run: bool
    is_day_given: bool = False  # whether --as-of set the day
    overridden: frozenset[str] = frozenset()  # the keys of [data] that the command line set
    logo: bytes | None = None
    oni: "Oni" = field(default_factory=dict)


@dataclass(frozen=True)
class Request:
    home: str
    data: dict[str, Any] = field(default_factory=dict)  # overrides for [data], with absolute paths
    as_of: date | None = None
    to: list[str] = field(default_factory=list)
    dry_run: bool = False
    only_if_changed: bool = False
    models: list[str] = field(default_factory=list)  # the models to run; all of them if it is empty

    def job(self) -> "Job":
        """Check the request and load what it names. Raises InputError if anything is wrong with it."""
        home, settings = Home(Path(self.home)), self.settings()
        if self.as_of and self.as_of > date.today():
            raise InputError(f"--as-of {self.as_of} is in the future.")
        return Job(
            home,
            settings,
            self.as_of or date.today(),
            lineup(home, settings, self.models),
            self.dry_run,
            is_day_given=self.as_of is not None,
            overridden=frozenset(self.data),
            logo=logo(home, settings),
            oni=oni(home, settings),
        )

    def settings(self) -> Settings:
        home = Home(Path(self.home))
        settings = load_settings(home.settings)
        data = checked_data(settings.data.model_dump() | self.data)
        try:
            addresses = [check_address(address) for address in self.to]
        except ValueError as error:
            raise InputError(f"--to: {error}.") from None
        extra = [Team(to=addresses)] if addresses else []
        teams = list({team.key: team for team in [*extra, *settings.teams]}.values())
        files = {"ca_file": settings.mail.ca_file, "token_file": settings.mail.token_file}
        mail = settings.mail.model_copy(
            update={key: str(home.root / name) for key, name in files.items() if name}
        )
        dhis2 = settings.dhis2.model_copy(
            update={"ca_file": settings.dhis2.ca_file and str(home.root / settings.dhis2.ca_file)}
        )
        return settings.model_copy(update={"data": data, "teams": teams, "dhis2": dhis2, "mail": mail})


def logo(home: Home, settings: Settings) -> bytes | None:
    if not settings.bulletin.logo:
        return None
    from arbo.bulletin.documents.files import read_logo

    return read_logo(home.root / settings.bulletin.logo)


def oni(home: Home, settings: Settings) -> "Oni":
    from arbo.sources.formats.oni import read_oni

    return read_oni(home.root / settings.data.enso if settings.data.enso else None)


def boundaries(home: Home, settings: Settings) -> "Mapping[str, Rings]":
    from arbo.sources.formats.place_files import read_boundaries
    from arbo.sources.services import ibge
    from arbo.sources.services.dhis2 import units

    if own := settings.data.boundaries:
        return read_boundaries(home.root / own)
    return units.boundaries(home.cache) if settings.dhis2.cases else ibge.boundaries(home.cache)


def lineup(home: Home, settings: Settings, only: list[str]) -> "Lineup":
    from arbo.models.catalogue import choose_lineup
    from arbo.models.time_limit import TimeLimit

    home.find_own_models()
    limit = TimeLimit(settings.models.time_limit_minutes, isolates=True)
    return choose_lineup(only, settings.models.extra, limit)


def paths(home: Home, patterns: list[str]) -> list[Path]:
    """Find the files that these names or wildcard patterns match, relative to the home folder."""
    found: list[Path] = []
    for pattern in patterns:
        matches = [pattern] if (home.root / pattern).exists() else sorted(glob(pattern, root_dir=home.root))  # noqa: PTH207
        if not matches:
            raise InputError(f"There is no file {home.root / pattern}.")
        found += [home.root / match for match in matches]
    return found
