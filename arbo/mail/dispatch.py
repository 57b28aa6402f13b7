"""Records the messages that a published report calls for, at most one for each team."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd

from arbo.alerts.levels import CALM
from arbo.alerts.notices import DEATH, Told, corrections, is_on, news
from arbo.bulletin.documents.files import Artwork, documents
from arbo.data.storage import write_bytes
from arbo.mail import deaths
from arbo.mail.ledger import Ledger, Letter
from arbo.mail.letters import letter_id, team_letter
from arbo.mail.post import file_name
from arbo.mail.subscriptions import subscribed
from arbo.report import Report
from arbo.settings import Settings, Team


def queue(
    report: Report,
    ledger: Ledger,
    settings: Settings,
    link: str,
    preview_folder: Path | None,
    artwork: Artwork | None = None,
) -> int:
    """Record the messages that are due in the ledger, for `post.deliver`, and return their number.

    `link` is the address of the week's folder, without a slash at its end. With a `preview_folder`
    this is a dry run: the messages are written there, and the ledger is left as it was.
    """
    count = 0
    for team in settings.teams:
        told, deaths_told, letter = _draft(team, report, ledger, settings, link, artwork or Artwork())
        if letter:
            count += 1
        if preview_folder is None:
            ledger.record(team.key, told, letter, deaths_told)
        elif letter:
            write_bytes(preview_folder / file_name(letter), letter.content)
    return count


def _draft(
    team: Team, report: Report, ledger: Ledger, settings: Settings, link: str, artwork: Artwork
) -> tuple[Told, deaths.Deaths, Letter | None]:
    """Return the levels and deaths to record as told to the team, and its message if one is due."""
    key, places = team.key, subscribed(team, report)
    series = list(zip(places["disease"], places["location"], strict=True))
    levels, told = dict(zip(series, places["level"], strict=True)), ledger.told(key)
    remind_until = report.period.before(report.week, settings.alerts.reminder_weeks)
    notices, updated = news(levels, told, report.week, team.lowest_level, remind_until)
    gone = []
    if since := ledger.correction_owed(key):
        corrected = corrections(levels, told, since, team.lowest_level, digest=team.digest)
        gone = _gone(team, told, since, report)
        notices |= corrected
        updated |= {one: (levels.get(one, CALM), report.week) for one in [*corrected, *gone]}
    deaths_told = ledger.deaths_told(key)
    deaths_now = deaths.known(report, places, deaths_told)
    # A team's first message counts only this year's deaths. Later ones add late reports of last year's.
    new_deaths = deaths.new(deaths_now, deaths_told, report.year - bool(deaths_told))
    # A death is announced for its own place, and not again for each place that contains it.
    holding = {(disease, holder) for disease, place in new_deaths for holder in report.holders[place]}
    notices = dict.fromkeys(new_deaths.keys() - holding, DEATH) | notices
    earlier = ledger.count_letters(key, report.week)
    if not (notices or gone or (team.digest and series and not earlier)):
        return updated, deaths_now, None
    # `earlier` makes each id new, so a level that is corrected back and forth in a week is told each time.
    identifier = letter_id(
        ledger.identity, key, report.week, earlier, sorted(told.items()), sorted(updated.items())
    )
    places = places.assign(
        notice=[notices.get(one) for one in series],
        told=[told.get(one, (CALM,))[0] for one in series],
        new_deaths=[new_deaths.get(one, (0, 0))[0] for one in series],
        is_first_count=not deaths_told,
        new_doubtful=[new_deaths.get(one, (0, 0))[1] for one in series],
    )
    attached = _attachments(team, places, report, artwork)
    letter = team_letter(identifier, team, places, report, link, settings.mail, gone, attached)
    return updated, deaths_now, letter


def _attachments(team: Team, places: pd.DataFrame, report: Report, artwork: Artwork) -> dict[str, bytes]:
    """Make the documents that the team asked to have attached, for its own places and in its language."""
    if not team.attach or places.empty:
        return {}
    own = replace(report, diseases={name: report.diseases[name] for name in places["disease"].unique()})
    stem = f"bulletin-{report.label}"
    return documents(own, set(places["location"]), artwork, stem, team.language, team.attach)


def _gone(team: Team, told: Told, since: date, report: Report) -> list[tuple[str, str]]:
    """List the series that the team was alerted to, and that existed only in the withdrawn data."""
    present = set(zip(report.places["disease"], report.places["location"], strict=True))
    return sorted(
        one
        for one, (level, when) in told.items()
        if one not in present and when >= since and is_on(level, team.lowest_level)
    )


def unmatched(report: Report, settings: Settings) -> list[str]:
    """Return a warning for each subscription that matches no place, and so would never bring an alert."""
    problems = []
    for team in settings.teams:
        for kind in ("places", "regions"):
            for name in getattr(team, kind):
                alone = team.model_copy(update={"places": [], "regions": [], "diseases": []} | {kind: [name]})
                if subscribed(alone, report).empty:
                    problems.append(f"team {team.key} follows {name!r}, which matches no place in the data")
    return problems
