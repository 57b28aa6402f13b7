"""Composes the short message for a team's webhook: a few lines for a phone, and the same news as fields."""

import json
import re
import textwrap
from collections.abc import Sequence
from functools import partial
from typing import Any
from urllib.parse import quote

import pandas as pd

from arbo.bulletin import sentences
from arbo.bulletin.omissions import Omissions
from arbo.bulletin.words import Words
from arbo.data.periods import WEEKLY
from arbo.data.text import one_line
from arbo.mail import wording
from arbo.report import Report
from arbo.settings import Team

FORMAT = 1
_LINES, _LISTED = 3, 100  # places: with a line of the text each, and in the fields
_LONGEST_NAME, _LONGEST_ACTION = 60, 240
# Chat services share no way to escape their markup and mentions, so each sign gives way to its wide twin.
_WIDE = {ord(sign): ord(sign) + 0xFEE0 for sign in "@#<>[]*_~`|\\&$"}
_DIRECTION_MARKS = dict.fromkeys([*range(0x202A, 0x202F), *range(0x2066, 0x206A)])


def short_message(
    identifier: str,
    team: Team,
    places: pd.DataFrame,
    report: Report,
    link: str | None,
    gone: Sequence[tuple[str, str]],
    omissions: Omissions,
) -> str:
    """Compose a team's short message, as JSON. The arguments are those of `letters.team_letter`."""
    words = Words(team.language or report.language, report.period)
    rows = wording.in_order(places, team)
    said = omissions.attempt(
        f"all but the levels in the short message to {team.key}",
        partial(_lines, rows, gone, places, report, words),
        None,
    ) or _bare_lines(rows, gone, words)
    lines = [", ".join(["arbo", report.label, *sentences.marks(report, words)]), *said]
    lines += [] if link else [words("omitted.site")]
    # A link to a local file is of no use on a phone.
    page = quote(f"{link}/index.html", safe=":/%?=&#") if link and link.startswith("http") else None
    fields = {
        "period": report.label,
        "language": words.language,
        "simulated": bool(report.simulated),
        "historical": bool(report.historical),
        "link": page,
        "news": [_fields(row) for row in rows[:_LISTED]],
        "more": max(len(rows) - _LISTED, 0),
        "withdrawn": [{"disease": disease, "location": place} for disease, place in gone],
    }
    return _json(identifier, team, [*map(_inert, lines), *filter(None, [page])], fields)


def trial_message(identifier: str, team: Team, language: str) -> str:
    """Compose the message of `arbo mail test`."""
    return _json(identifier, team, [Words(language, WEEKLY)("mail.test")], {"test": True})


def _lines(
    rows: list[dict[str, Any]],
    gone: Sequence[tuple[str, str]],
    places: pd.DataFrame,
    report: Report,
    words: Words,
) -> list[str]:
    def title(disease: str, name: str) -> str:
        return sentences.title({"disease": disease, "name": one_line(name)[:_LONGEST_NAME]}, words)

    lines = [
        f"{title(row['disease'], row['name'])}: {words('level.' + row['level'])} "
        f"({wording.what_changed(row, words)})."
        for row in rows[:_LINES]
    ]
    lines += [words("subject.gone", title=title(*one)) + "." for one in gone[: _LINES - len(lines)]]
    if more := len(rows) + len(gone) - len(lines):
        lines.append(words("mail.more", count=words.number(more)))
        lines += filter(None, [wording.all_deaths(places, report, words)])  # some may be among those left out
    if rows:
        action = sentences.action(rows[0]["level"], report, words)
        lines.append(
            f"{words('document.actions')}: {textwrap.shorten(action, _LONGEST_ACTION, placeholder='…')}"
        )
    return lines


def _bare_lines(rows: list[dict[str, Any]], gone: Sequence[tuple[str, str]], words: Words) -> list[str]:
    # No total of deaths follows these lines, so the places that have some come first.
    by_deaths = sorted(rows, key=lambda row: not (row["new_deaths"] or row["new_doubtful"]))
    lines = wording.bare_lines(by_deaths, gone, words)
    return lines[:_LINES] + [f"(+{len(lines) - _LINES})"] * (len(lines) > _LINES)


def _inert(line: str) -> str:
    """Keep a line from being read as markup, a mention, an emoji's name or a link."""
    line = one_line(line).translate(_WIDE | _DIRECTION_MARKS)
    line = re.sub(r":(?=\S)", "：", line)
    return re.sub(r"(?<=\w)\.(?=[^\W\d]{2})", "\N{ONE DOT LEADER}", line)


def _fields(row: dict[str, Any]) -> dict[str, Any]:
    numbers = {"cases": row["cases_now"], "p_epidemic": row["p_epidemic"]}
    return {
        **{key: row[key] for key in ("location", "name", "disease", "level", "notice")},
        "level_before": row["told"],
        **{key: None if pd.isna(value) else round(float(value), 3) for key, value in numbers.items()},
        "new_deaths": int(row["new_deaths"]),
        "new_deaths_under_investigation": int(row["new_doubtful"]),
    }


def _json(identifier: str, team: Team, lines: list[str], fields: dict[str, Any]) -> str:
    # The fields sit under one key, where no chat service mistakes them for options of its own.
    about = {"format": FORMAT, "id": identifier, "team": team.name or None}
    return json.dumps({"text": "\n".join(lines), "arbo": about | fields})
