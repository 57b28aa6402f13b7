"""Records the messages that a published report calls for, at most one for each team."""

from contextlib import nullcontext
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import pandas as pd

from arbo.alerts.levels import CALM
from arbo.alerts.notices import DEATH, RESTATED, Told, corrections, is_on, news
from arbo.bulletin.documents.files import Artwork, documents
from arbo.bulletin.omissions import STRICT, Omissions
from arbo.mail import deaths
from arbo.mail.ledger import WEBHOOK, Ledger, Letter
from arbo.mail.letters import letter_id, team_letter
from arbo.mail.post import leave_in
from arbo.mail.retelling import Announced
from arbo.mail.short import short_message
from arbo.mail.subscriptions import subscribed
from arbo.report import Report
from arbo.settings import Settings, Team


def queue(
    report: Report,
    ledger: Ledger,
    settings: Settings,
    link: str | None,
    preview_folder: Path | None,
    artwork: Artwork | None = None,
    omissions: Omissions = STRICT,
    with_corrections: bool = True,
) -> int:
    """Record the messages that are due in the ledger, for `post.deliver`, and return their number.

    `link` is the address of the week's folder, without a slash at its end, or None if the bulletin could not
    be published. With a `preview_folder` this is a dry run: the messages are written there, and the ledger
    is left as it was. What cannot be drawn is added to `omissions`. Unless `with_corrections`, the
    corrections that teams are owed are dropped, which is right only if the next run will owe them again.
    """
    count = 0
    with ledger.scratch_copy() if preview_folder else nullcontext(ledger) as used:
        used.drop_unconfirmed(before=report.week)
        for team in settings.teams:
            if not report.historical:
                # With nowhere else to send to, the outbox has already had that news.
                used.settle_historical(team.key, retell=bool(settings.mail.host or team.webhook))
            since = used.correction_owed(team.key) if with_corrections else None
            due = _news_for(team, report, used, settings, since)
            letter = None
            if due.identifier:
                count += 1
                letter = _letter(due.identifier, due, team, report, settings, link, artwork, omissions)
            used.record(team.key, due.told, letter, due.deaths, due.announced)
            if letter and preview_folder:
                leave_in(preview_folder, letter)
    return count


@dataclass(frozen=True)
class _News:
    """What a team is due. `places` and `gone` are as `team_letter` describes them."""

    identifier: str | None  # of its message; None if no message is due
    places: pd.DataFrame
    gone: list[tuple[str, str]]
    told: Told  # this and the next are what to record as known to the team
    deaths: deaths.Deaths
    announced: Announced


def _news_for(team: Team, report: Report, ledger: Ledger, settings: Settings, since: date | None) -> _News:
    """Compare the report with what the team knows. What it was told from the week `since` on is corrected."""
    key, places = team.key, subscribed(team, report)
    series = list(zip(places["disease"], places["location"], strict=True))
    levels, told = dict(zip(series, places["level"], strict=True)), ledger.told(key)
    remind_until = report.period.before(report.week, settings.alerts.reminder_weeks)
    notices, updated = news(levels, told, report.week, team.lowest_level, remind_until)
    deaths_told = ledger.deaths_told(key)
    deaths_now = deaths.known(report, places, deaths_told)
    # A team's first message counts only this year's deaths. Later ones add late reports of last year's.
    first_year = report.year - bool(deaths_told)
    is_first_count = deaths.is_first_count(deaths_now, deaths_told, report.year, ledger.first_count_owed(key))
    new_deaths = deaths.new(deaths_now, deaths_told, first_year)
    death_changes = deaths.changes(deaths_now, deaths_told, first_year, with_falls=bool(since))
    gone = []
    if since:
        corrected = corrections(levels, told, since, team.lowest_level, digest=team.digest)
        present = set(zip(report.places["disease"], report.places["location"], strict=True))
        gone = _gone(team, told, since, present)
        notices |= corrected
        updated |= {one: (levels.get(one, CALM), report.week) for one in [*corrected, *gone]}
        # A false death is corrected whatever the level, and must not hide a true one if its place returns.
        fallen = [one[:2] for one, (change, _) in death_changes.items() if change < 0]
        notices = dict.fromkeys(fallen, RESTATED) | notices
        deaths_now |= {one: (0, 0) for one in deaths_told if one[:2] not in present}
    announced = Announced.of(
        {one: told.get(one) for one in [*notices, *gone] if one in updated},
        death_changes,
        first_count_of=report.year if is_first_count else None,
        corrected_since=since,
    )
    # A death is announced for its own place, and not again for each place that contains it.
    holding = {(disease, holder) for disease, place in new_deaths for holder in report.holders[place]}
    notices = dict.fromkeys(new_deaths.keys() - holding, DEATH) | notices
    places = places.assign(
        notice=[notices.get(one) for one in series],
        told=[told.get(one, (CALM,))[0] for one in series],
        new_deaths=[new_deaths.get(one, (0, 0))[0] for one in series],
        is_first_count=is_first_count,
        new_doubtful=[new_deaths.get(one, (0, 0))[1] for one in series],
    )
    identifier = None
    if notices or gone or (team.digest and series and not ledger.count_letters(key, report.week)):
        # The last message makes each id new, so a level that is corrected back and forth is told each time.
        identifier = letter_id(
            ledger.identity, key, report.week, ledger.last_letter(key), announced, sorted(updated.items())
        )
    return _News(identifier, places, gone, updated, deaths_now, announced)


def _letter(
    identifier: str,
    due: _News,
    team: Team,
    report: Report,
    settings: Settings,
    link: str | None,
    artwork: Artwork | None,
    omissions: Omissions,
) -> Letter:
    """Compose the mail if the team has addresses, and the short message if it has a webhook."""
    places, gone = due.places, due.gone
    letter = Letter(identifier, team.key, report.week, [], b"", outbox_only=report.historical)
    if team.to:
        attached = _attachments(team, places, report, artwork or Artwork(), omissions)
        letter = team_letter(identifier, team, places, report, link, settings.mail, gone, attached, omissions)
    if team.webhook:
        short = short_message(identifier, team, places, report, link, gone, omissions)
        letter = replace(letter, addresses=[*letter.addresses, WEBHOOK], short=short)
    return letter


def _attachments(
    team: Team, places: pd.DataFrame, report: Report, artwork: Artwork, omissions: Omissions
) -> dict[str, bytes]:
    """Make the documents that the team asked to have attached, for its own places and in its language."""
    if not team.attach or places.empty:
        return {}
    own = replace(report, diseases={name: report.diseases[name] for name in places["disease"].unique()})
    stem = f"bulletin-{report.label}"
    return documents(own, set(places["location"]), artwork, stem, team.language, team.attach, omissions)


def _gone(team: Team, told: Told, since: date, present: set[tuple[str, str]]) -> list[tuple[str, str]]:
    """List the series that the team was alerted to, and that existed only in the withdrawn data."""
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
