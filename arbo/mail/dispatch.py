"""From a published report to recorded messages: at most one for each team."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

from arbo.alerts.levels import CALM
from arbo.alerts.notices import Told, corrections, is_on, news
from arbo.data.storage import write_bytes
from arbo.mail.ledger import Ledger, Letter
from arbo.mail.letters import letter_id, team_letter
from arbo.mail.post import file_name
from arbo.mail.subscriptions import subscribed
from arbo.report import Report
from arbo.settings import Settings, Team


def queue(report: Report, ledger: Ledger, settings: Settings, link: str, preview_folder: Path | None) -> int:
    """Record the messages that are due in the ledger, for `post.deliver`, and return their number.

    `link` is the address of the week's folder, without a slash at its end. With a `preview_folder`
    this is a dry run: the messages are written there, and the ledger is left as it was.
    """
    count = 0
    for team, told, letter in _drafts(report, ledger, settings, link):
        if letter:
            count += 1
        if preview_folder is None:
            ledger.record(team, told, letter)
        elif letter:
            write_bytes(preview_folder / file_name(letter), letter.content)
    return count


def _drafts(
    report: Report, ledger: Ledger, settings: Settings, link: str
) -> Iterator[tuple[str, Told, Letter | None]]:
    """For each team: its key, the changes to what it has been told, and its message if one is due."""
    for team in settings.teams:
        key, places = team.key, subscribed(team, report.places)
        series = list(zip(places["disease"], places["location"], strict=True))
        levels, told = dict(zip(series, places["level"], strict=True)), ledger.told(key)
        notices, updated = news(levels, told, report.week, team.lowest_level, settings.alerts.reminder_weeks)
        gone = []
        if since := ledger.correction_owed(key):
            corrected = corrections(levels, told, since, team.lowest_level, digest=team.digest)
            gone = _gone(team, told, since, report)
            notices |= corrected
            updated |= {one: (levels.get(one, CALM), report.week) for one in [*corrected, *gone]}
        letter, earlier = None, ledger.count_letters(key, report.week)
        if notices or gone or (team.digest and series and not earlier):
            # With `earlier`, a level that corrections move back and forth in one week is told each time.
            identifier = letter_id(
                ledger.identity, key, report.week, earlier, sorted(told.items()), sorted(updated.items())
            )
            letter = team_letter(
                identifier,
                team,
                places.assign(notice=[notices.get(one) for one in series]),
                report,
                link,
                settings.mail,
                gone,
            )
        yield key, updated, letter


def _gone(team: Team, told: Told, since: date, report: Report) -> list[tuple[str, str]]:
    """The series that the team was alerted to, and that only the withdrawn data had."""
    present = set(zip(report.places["disease"], report.places["location"], strict=True))
    return sorted(
        one
        for one, (level, when) in told.items()
        if one not in present and when >= since and is_on(level, team.lowest_level)
    )


def unmatched(report: Report, settings: Settings) -> list[str]:
    """A warning for each subscription that matches no place, and so would never bring an alert."""
    problems = []
    for team in settings.teams:
        for kind in ("places", "regions"):
            for name in getattr(team, kind):
                alone = team.model_copy(update={"places": [], "regions": [], "diseases": []} | {kind: [name]})
                if subscribed(alone, report.places).empty:
                    problems.append(f"team {team.key} follows {name!r}, which matches no place in the data")
    return problems
