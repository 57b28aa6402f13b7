"""Sends what is published to DHIS2, and says what the operator needs to know of it."""

from arbo.bulletin.published import PublishedWeeks
from arbo.data.text import listed
from arbo.dhis2.sending import Sent, send
from arbo.dhis2.values import wanted_values
from arbo.errors import ServiceError
from arbo.settings import Settings
from arbo.sources.services.dhis2 import units
from arbo.sources.services.dhis2.client import connect
from flows.home import Home
from flows.upkeep import damage

PREFIX = "Writing to DHIS2: "  # starts every line for the operator


def write_back(
    home: Home, settings: Settings, dry_run: bool = False, has_fetched_units: bool = False
) -> tuple[Sent, list[str]]:
    """Send the published values, and return what was sent and any warnings. The caller holds the lock."""
    damage.refuse(home, home.published, home.cache)
    try:
        with connect(settings.services, settings.dhis2) as client:
            cached = units.at_level(home.cache, settings.dhis2.level) if has_fetched_units else []
            own = cached or units.refresh(client, home.cache)
            # A file may name a unit by its code. Only one level is written, or DHIS2 would add them up.
            known = {unit.code: unit.id for unit in own if unit.code} | {unit.id: unit.id for unit in own}
            wanted = wanted_values(PublishedWeeks(home.published), known, settings.dhis2.period)
            sent = send(client, wanted.values, home.sent_to_dhis2, dry_run, own)
    except ServiceError as error:
        return Sent(failure=str(error)), []
    lines = []
    if sent.conflicts:
        reasons = listed([reason for reason, _ in sent.conflicts.most_common()])
        lines.append(
            f"{sent.waiting:,} value(s) were not accepted, and will be tried again: {reasons}. If an "
            "element or a unit is unknown or outside the data set, import a new file from `arbo dhis2 "
            "metadata`; an old one resets the sharing. The token's user must also have each unit in their "
            "hierarchy"
        )
    if wanted.unmatched:
        lines.append(f"no unit of its `level` has the identifier or code {listed(sorted(wanted.unmatched))}")
    if wanted.passed_over:
        lines.append(f"left out, as simulated or not {settings.dhis2.period}: {listed(wanted.passed_over)}")
    return sent, [PREFIX + line for line in lines]


def outage(sent: Sent) -> list[str]:
    return [f"{PREFIX}{sent.failure}; the values will be sent later"] if sent.failure else []
