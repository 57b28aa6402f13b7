"""Composes the messages: a team's news, and notes for the operator."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from email import message_from_bytes
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate
from functools import partial
from typing import Any

import pandas as pd

from arbo.alerts.levels import CALM, NO_DATA, RANK
from arbo.alerts.notices import CLEARED, CORRECTED, DEATH, REMINDER, RESTATED, RESUMED, ROSE
from arbo.bulletin import sentences
from arbo.bulletin.documents.files import MEDIA_TYPES
from arbo.bulletin.drawing.charts import Charts, Drawing
from arbo.bulletin.drawing.picture import Picture
from arbo.bulletin.pages import page_name
from arbo.bulletin.region import curve_of
from arbo.bulletin.words import Words, render
from arbo.data.text import listed, one_line
from arbo.mail.ledger import BULLETIN_HEADER, OPERATOR, Letter
from arbo.report import DiseaseReport, Report
from arbo.settings import Mail, Team

_ORDER = [CORRECTED, ROSE, DEATH, RESUMED, RESTATED, REMINDER, CLEARED, "digest"]
# Folding a subject at 78 columns can leave it starting with a space.
_WIRE = SMTP.clone(cte_type="7bit", max_line_length=900)
_DETAILED, _LISTED = 3, 60  # places in a message: with a chart, and then with a line each
_ID_LENGTH = 32
_CHART_INCHES = 4.8


def letter_id(*parts: object) -> str:
    """Derive a message's id from these parts, so that a repeated run adds no second message."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:_ID_LENGTH]


def _envelope(identifier: str, mail: Mail, to: list[str], subject: str, text: str) -> EmailMessage:
    message = EmailMessage(SMTP.clone(cte_type="7bit"))
    message["From"], message["To"] = mail.sender, ", ".join(to)
    # Breaking up "=?" keeps a name from being decoded as an encoded header word.
    message["Subject"] = one_line(subject).replace("=?", "= ?")
    message["Date"] = formatdate(localtime=True)
    message["Message-ID"] = f"<{identifier}@{mail.sender.partition('@')[2]}>"
    message["Auto-Submitted"] = "auto-generated"
    message.set_content(text)
    return message


def plain_letter(identifier: str, mail: Mail, to: list[str], subject: str, text: str) -> Letter:
    """Compose a message of text alone, for the operator."""
    message = _envelope(identifier, mail, to, f"[arbo] {subject}", text)
    return Letter(identifier, OPERATOR, date.today(), to, message.as_bytes(policy=_WIRE))


def team_letter(
    identifier: str,
    team: Team,
    places: pd.DataFrame,
    report: Report,
    link: str,
    mail: Mail,
    gone: Sequence[tuple[str, str]] = (),
    attached: Mapping[str, bytes] | None = None,
) -> Letter:
    """Compose a team's message, as text and as HTML with charts.

    `places` are the team's rows of the indicators, with more columns: `notice` (set on those that are news),
    the level `told` before, and `new_deaths` and `new_doubtful` (the whole year's if `is_first_count`).
    `gone` are the (disease, location) whose alerts are taken back, as no data remain for them.
    """
    words = Words(team.language or report.language, report.period)
    if team.digest:
        places = places.assign(notice=places["notice"].fillna("digest"))
    news = places.dropna(subset="notice")
    order = pd.DataFrame(
        {
            "notice": news["notice"].map(_ORDER.index),
            "level": -news["level"].map(RANK).astype(float),
            "size": -news["cases_now"],
        }
    )
    rows = news.loc[order.sort_values(list(order)).index].to_dict("records")
    items: list[dict[str, Any]] = [
        row
        | {
            "title": sentences.title(row, words),
            "news": _news(row, words),
            "chance": sentences.epidemic_chance(row, words),
            "link": f"{link}/places/{page_name(row['location'], row['disease'])}",
        }
        for row in rows[: _DETAILED + _LISTED]
    ]
    charts = {}
    for index, item in enumerate(items[:_DETAILED]):
        part = report.diseases[item["disease"]].of(item["location"])
        item |= {
            "headline": sentences.headline(item, words),
            "reasons": sentences.reasons(item, part.alerts.to_dict("records"), report, words),
            "totals": sentences.year_so_far(item, words),
        }
        drawing = _chart(part, words, report.simulated)
        item |= {"chart": f"chart{index}.{identifier}@arbo", "chart_note": drawing.note}
        charts[item["chart"]] = drawing.image

    taken_back = [sentences.title({"disease": disease, "name": place}, words) for disease, place in gone]
    first = items[0] if items else {"notice": "gone", "title": taken_back[0], "level": CALM}
    subject = _subject(first, len(rows) + len(gone), report, words)
    context = {
        "report": report, "subject": subject, "detailed": items[:_DETAILED], "listed": items[_DETAILED:],
        "more": len(rows) - len(items), "link": f"{link}/index.html", "say": sentences,
        "summary": _summary(items, places, report, words), "taken_back": listed(taken_back, _LISTED),
        "corrects": bool(gone) or news["notice"].isin([CORRECTED, RESTATED]).any(),
    }  # fmt: skip
    message = _envelope(identifier, mail, team.to, subject, render(__package__, "mail.txt", words, **context))
    message[BULLETIN_HEADER] = report.label
    message.add_alternative(render(__package__, "mail.html", words, **context), subtype="html")
    html = list(message.iter_parts())[-1]
    for name, image in charts.items():
        filename = f"{name.partition('.')[0]}.png"
        html.add_related(image, "image", "png", cid=f"<{name}>", filename=filename, disposition="inline")
    for name, content in (attached or {}).items():
        message.add_attachment(content, *MEDIA_TYPES[name.rpartition(".")[2]].split("/"), filename=name)
    content = message.as_bytes(policy=_WIRE)
    return Letter(identifier, team.key, report.week, team.to, content, outbox_only=report.historical)


def text_only(letter: Letter) -> Letter:
    """Strip a message of its HTML, pictures and attachments, for a server that finds it too large."""
    message = message_from_bytes(letter.content, policy=_WIRE)
    body = message.get_body(("plain",))
    assert body is not None
    text = body.get_content()
    message.clear_content()
    message.set_content(text)
    return replace(letter, content=message.as_bytes())


def _news(row: sentences.Row, words: Words) -> str:
    """Say in a few words what has changed in one place since the team was last told."""
    notice = row["notice"]
    if notice == ROSE:
        notice = "stopped" if row["level"] == NO_DATA else "new" if row["told"] == CALM else "higher"
    said = [] if notice == DEATH else [words(f"notice.{notice}", before=words(f"level.{row['told']}"))]
    return "; ".join([*said, *_deaths(row, words)])


def _deaths(row: sentences.Row, words: Words) -> list[str]:
    return [
        words(f"notice.{key}{'_first' if row['is_first_count'] else ''}", count=words.number(row[key]))
        for key in ("new_deaths", "new_doubtful")
        if row[key]
    ]


def _summary(items: list[dict[str, Any]], places: pd.DataFrame, report: Report, words: Words) -> list[str]:
    """Write the message's first three lines: the chief news, how things stand, and what to do."""
    if not items:
        return []
    first, followed = items[0], set(places["location"])
    leaves = places[
        places["location"].isin(list(followed.difference(*map(report.holders.__getitem__, followed))))
    ]
    # A death in a town is also one in its region, and is counted once.
    outermost = places[[followed.isdisjoint(report.holders[place]) for place in places["location"]]]
    deaths = "; ".join(_deaths(first | dict(outermost[["new_deaths", "new_doubtful"]].sum()), words))
    chief = f"{first['title']}: {words('level.' + first['level'])} ({first['news']})."
    standing = [sentences.tally(leaves, words), deaths and f"{deaths[0].upper()}{deaths[1:]}."]
    return [
        f"{chief} {first['chance']}".strip(),
        " ".join(filter(None, standing)) if len(places) > 1 else first["headline"],
        f"{words('document.actions')}: {sentences.action(first['level'], report, words)}",
    ]


def _chart(part: DiseaseReport, words: Words, simulated: bool) -> Drawing:
    """Draw the forecast chart of the one place in `part`, as a PNG."""
    mark = f" ({words('mark.simulated')})" if simulated else ""
    charts = Charts(part.now.panel.weeks, words, partial(Picture, inches=_CHART_INCHES), mark)
    return charts.forecast(
        curve_of(part, 0, part.places["trend"].iloc[0] != "unknown", part.curves["channel"][0])
    )


def _subject(first: dict[str, Any], count: int, report: Report, words: Words) -> str:
    marks = [words(f"mark.{name}") for name in ("simulated", "historical") if getattr(report, name)]
    subject = words(
        f"subject.{first['notice']}", title=first["title"], level=words("level." + first["level"])
    )
    more = words("subject.more", count=words.number(count - 1)) if count > 1 else ""
    return f"[{', '.join(['arbo', *marks])}] {subject}{more}"
