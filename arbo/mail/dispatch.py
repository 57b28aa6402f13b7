"""From a published edition to recorded messages: at most one for each team."""

from collections.abc import Iterator

from arbo.alerts.notices import Told, news, subscribed
from arbo.mail.ledger import Ledger, Letter
from arbo.mail.letters import letter_id, team_letter
from arbo.report import Report
from arbo.settings import Settings


def drafts(
    edition: Report, ledger: Ledger, settings: Settings, link: str
) -> Iterator[tuple[str, Told, Letter | None]]:
    """For each team, what `Ledger.record` needs. Nothing is recorded here, which is all that a dry run is."""
    for team in settings.teams:
        key, places = team.key, subscribed(team, edition.places)
        series = list(zip(places["disease"], places["location"], strict=True))
        levels, told = dict(zip(series, places["level"], strict=True)), ledger.told(key)
        notices, updated = news(levels, told, edition.week, team.lowest_level, settings.alerts.reminder_weeks)
        letter = None
        if notices or (team.digest and series and not ledger.has_letter(key, edition.week)):
            identifier = letter_id(
                ledger.identity, key, edition.week, sorted(told.items()), sorted(updated.items())
            )
            letter = team_letter(
                identifier,
                team,
                places.assign(notice=[notices.get(one) for one in series]),
                edition,
                link,
                settings.mail,
            )
        yield key, updated, letter


def unmatched(edition: Report, settings: Settings) -> list[str]:
    """A misspelt subscription would mean silence during an epidemic, so it is reported."""
    problems = []
    for team in settings.teams:
        for kind in ("places", "regions"):
            for name in getattr(team, kind):
                alone = team.model_copy(update={"places": [], "regions": [], "diseases": []} | {kind: [name]})
                if subscribed(alone, edition.places).empty:
                    problems.append(f"team {team.key} follows {name!r}, which matches no place in the data")
    return problems
