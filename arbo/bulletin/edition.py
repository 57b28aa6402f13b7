"""Everything that one week publishes."""

import hashlib
import re
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import pandas as pd

from arbo.report import Report
from arbo.text import fold
from arbo.weeks import saturday_of, week_label


@dataclass(frozen=True)
class Provenance:
    """Where a disease's forecast came from."""

    model: str
    version: int | None  # in the registry; None if that could not be reached
    reason: str
    data_digest: str
    run_id: str | None = None


@dataclass(frozen=True)
class Edition:
    week: date
    day: date  # the data are as known on this day
    language: str
    title: str | None
    reports: dict[str, Report]
    provenance: dict[str, Provenance]
    simulated: bool = False
    historical: bool = False
    # What readers must know is missing: a key under [gap] in the catalogues, and its detail.
    gaps: list[tuple[str, str]] = field(default_factory=list)

    @property
    def label(self) -> str:
        return week_label(self.week)

    @property
    def saturday(self) -> date:
        return saturday_of(self.week)

    @cached_property
    def places(self) -> pd.DataFrame:
        return pd.concat([report.places for report in self.reports.values()], ignore_index=True)

    @cached_property
    def alerts(self) -> pd.DataFrame:
        return pd.concat([report.alerts for report in self.reports.values()], ignore_index=True)


def page_name(location: str, disease: str) -> str:
    """A safe file name. Anything but a plain code gets a digest, so that no two places share one."""
    if not re.fullmatch(r"[A-Z0-9]{1,20}", location):
        readable = re.sub(r"[^a-z0-9]+", "-", fold(location)).strip("-")[:40] or "place"
        location = f"{readable}-{hashlib.sha256(location.encode()).hexdigest()[:8]}"
    return f"{location}-{disease}.html"
