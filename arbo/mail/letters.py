"""Composes the messages: a team's news, and notes for the operator."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from email import message_from_bytes
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate
from functools import partial
from typing import Any

import pandas as pd

from arbo.alerts.levels import CALM
from arbo.alerts.notices import CORRECTED, RESTATED
from arbo.bulletin import sentences
from arbo.bulletin.documents.files import MEDIA_TYPES
from arbo.bulletin.drawing.charts import Charts, Drawing
from arbo.bulletin.drawing.picture import Picture
from arbo.bulletin.omissions import STRICT, Omissions
from arbo.bulletin.pages import page_name
from arbo.bulletin.region import curve_of
from arbo.bulletin.words import Words, render
from arbo.data.text import listed, one_line
from arbo.mail import wording
from arbo.mail.ledger import BULLETIN_HEADER, OPERATOR, Letter
from arbo.report import Report
from arbo.settings import Mail, Team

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
    link: str | None,
    mail: Mail,
    gone: Sequence[tuple[str, str]] = (),
    attached: Mapping[str, bytes] | None = None,
    omissions: Omissions = STRICT,
) -> Letter:
    """Compose a team's message, as text and as HTML with charts.

    `places` are the team's rows of the indicators, with more columns: `notice` (set on those that are news),
    the level `told` before, and `new_deaths` and `new_doubtful` (the whole year's if `is_first_count`).
    `gone` are the (disease, location) whose alerts are taken back, as no data remain for them. `link` is
    None if the bulletin could not be published. Whatever cannot be drawn or worded is added to `omissions`.
    """
    words = Words(team.language or report.language, report.period)
    draft = _Draft(
        identifier, team, mail, report, words, places, wording.in_order(places, team), gone, link, omissions
    )
    content = omissions.attempt(
        f"all but the levels in the message to {team.key}", partial(draft.in_full, attached or {}), None
    )
    return Letter(
        identifier, team.key, report.week, team.to, content or draft.bare(), outbox_only=report.historical
    )


@dataclass(frozen=True)
class _Draft:
    """A team's message that is being written. Its fields are those that `team_letter` describes."""

    identifier: str
    team: Team
    mail: Mail
    report: Report
    words: Words
    places: pd.DataFrame
    news: list[dict[Any, Any]]
    gone: Sequence[tuple[str, str]]
    link: str | None
    omissions: Omissions

    def in_full(self, attached: Mapping[str, bytes]) -> bytes:
        report, words = self.report, self.words
        # Without a bulletin, the message is the only place where the team can read the rest.
        items = list(map(self._item, self.news[: _DETAILED + _LISTED] if self.link else self.news))
        charts = [self._add_details(item, index) for index, item in enumerate(items[:_DETAILED])]
        taken_back = [
            sentences.title({"disease": disease, "name": place}, words) for disease, place in self.gone
        ]
        first = items[0] if items else {"notice": "gone", "title": taken_back[0], "level": CALM}
        subject = _subject(first, len(self.news) + len(self.gone), report, words)
        lacking = [words("omitted.site")] * (not self.link)
        lacking += [words("omitted.attachment")] * (
            bool(items) and len(attached) < len(set(self.team.attach))
        )
        context = {
            "report": report, "subject": subject, "detailed": items[:_DETAILED], "listed": items[_DETAILED:],
            "more": len(self.news) - len(items), "link": self.link and f"{self.link}/index.html",
            "summary": _summary(items, self.places, report, words), "taken_back": listed(taken_back, _LISTED),
            "corrects": self._corrects, "banners": [*sentences.banners(report, words), *lacking],
            "say": sentences,
        }  # fmt: skip
        message = self._envelope(subject, render(__package__, "mail.txt", words, **context))
        page = partial(render, __package__, "mail.html", words, **context)
        if markup := self.omissions.attempt(f"the HTML of the message to {self.team.key}", page, None):
            message.add_alternative(markup, subtype="html")
            html = list(message.iter_parts())[-1]
            for name, image in filter(None, charts):
                filename = f"{name.partition('.')[0]}.png"
                html.add_related(
                    image, "image", "png", cid=f"<{name}>", filename=filename, disposition="inline"
                )
        for name, content in attached.items():
            message.add_attachment(content, *MEDIA_TYPES[name.rpartition(".")[2]].split("/"), filename=name)
        return message.as_bytes(policy=_WIRE)

    def bare(self) -> bytes:
        """Give only the levels and new deaths. As the last resort, it uses no template."""
        report, words = self.report, self.words
        lines = wording.bare_lines(self.news, self.gone, words)
        paragraphs = [
            *sentences.plain_banners(report, words),
            *[words("mail.corrects")] * self._corrects,
            "\n".join([report.label, *lines]),
            words("omitted.mail"),
            f"{self.link}/index.html" if self.link else words("omitted.site"),
        ]
        subject = f"{_prefix(report, words)} {lines[0]}" + (f" (+{len(lines) - 1})" if len(lines) > 1 else "")
        return self._envelope(subject, "\n\n".join(paragraphs)).as_bytes(policy=_WIRE)

    @property
    def _corrects(self) -> bool:
        return bool(self.gone) or any(row["notice"] in (CORRECTED, RESTATED) for row in self.news)

    def _envelope(self, subject: str, text: str) -> EmailMessage:
        message = _envelope(self.identifier, self.mail, self.team.to, subject, text)
        message[BULLETIN_HEADER] = self.report.label
        return message

    def _worded(self, row: sentences.Row, word: Callable[[sentences.Row, Words], str]) -> str:
        """Return what `word` says of the place, or else a note that a sentence is missing."""
        what = f"a sentence on {row['location']} in the message to {self.team.key}"
        return self.omissions.attempt(what, partial(word, row, self.words), self.words("omitted.text"))

    def _item(self, row: dict[Any, Any]) -> dict[Any, Any]:
        return row | {
            "title": sentences.title(row, self.words),
            "news": wording.what_changed(row, self.words),
            "chance": self._worded(row, sentences.epidemic_chance),
            "doubts": self._worded(row, lambda place, words: " ".join(sentences.data_doubts(place, words))),
            "link": self.link and f"{self.link}/places/{page_name(row['location'], row['disease'])}",
        }

    def _add_details(self, item: dict[Any, Any], index: int) -> tuple[str, bytes] | None:
        """Add the sentences of a place that is told in detail. Returns its chart's content id and PNG."""
        report, words, where = (
            self.report,
            self.words,
            f"{item['location']} in the message to {self.team.key}",
        )
        alerts = report.diseases[item["disease"]].alerts
        own = alerts[alerts["location"] == item["location"]].to_dict("records")
        drawing = self.omissions.attempt(
            f"the chart of {where}", partial(_chart, item, report, words), Drawing.omitted(words)
        )
        item |= {
            "headline": self._worded(item, sentences.headline),
            "reasons": self.omissions.attempt(
                f"the reasons for {where}",
                partial(sentences.reasons, item, own, report, words),
                [words("omitted.text")],
            ),
            "totals": self._worded(item, sentences.year_so_far),
            "chart": f"chart{index}.{self.identifier}@arbo" if drawing.image else None,
            "chart_note": drawing.note,
        }
        return (item["chart"], drawing.image) if drawing.image else None


def text_only(letter: Letter) -> Letter:
    """Strip a message of its HTML, pictures and attachments, for a server that finds it too large."""
    message = message_from_bytes(letter.content, policy=_WIRE)
    body = message.get_body(("plain",))
    assert body is not None
    text = body.get_content()
    message.clear_content()
    message.set_content(text)
    return replace(letter, content=message.as_bytes())


def _summary(items: list[dict[str, Any]], places: pd.DataFrame, report: Report, words: Words) -> list[str]:
    """Write the message's first three lines: the chief news, how things stand, and what to do."""
    if not items:
        return []
    first, followed = items[0], set(places["location"])
    leaves = places[
        places["location"].isin(list(followed.difference(*map(report.holders.__getitem__, followed))))
    ]
    chief = f"{first['title']}: {words('level.' + first['level'])} ({first['news']})."
    standing = [sentences.tally(leaves, words), wording.all_deaths(places, report, words)]
    return [
        f"{chief} {first['chance']}".strip(),
        " ".join(filter(None, standing)) if len(places) > 1 else first["headline"],
        f"{words('document.actions')}: {sentences.action(first['level'], report, words)}",
    ]


def _chart(place: sentences.Row, report: Report, words: Words) -> Drawing:
    """Draw the place's forecast chart, as a PNG."""
    part = report.diseases[place["disease"]].of(place["location"])
    mark = f" ({words('mark.simulated')})" if report.simulated else ""
    charts = Charts(part.now.panel.weeks, words, partial(Picture, inches=_CHART_INCHES), mark)
    return charts.forecast(curve_of(part, 0, place["trend"] != "unknown", part.curves["channel"][0]))


def _prefix(report: Report, words: Words) -> str:
    return f"[{', '.join(['arbo', *sentences.marks(report, words)])}]"


def _subject(first: dict[str, Any], count: int, report: Report, words: Words) -> str:
    subject = words(
        f"subject.{first['notice']}", title=first["title"], level=words("level." + first["level"])
    )
    more = words("subject.more", count=words.number(count - 1)) if count > 1 else ""
    return f"{_prefix(report, words)} {subject}{more}"
