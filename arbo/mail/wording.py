"""Orders and words a team's news, for both its mail and its short message.

`places` and their rows are as `letters.team_letter` describes them.
"""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from arbo.alerts.levels import CALM, NO_DATA, RANK
from arbo.alerts.notices import CLEARED, CORRECTED, DEATH, REMINDER, RESTATED, RESUMED, ROSE
from arbo.bulletin import sentences
from arbo.bulletin.words import Words
from arbo.data.text import one_line
from arbo.report import Report
from arbo.settings import Team

_ORDER = [CORRECTED, ROSE, DEATH, RESUMED, RESTATED, REMINDER, CLEARED, "digest"]
_DEATH_LABELS = {"new_deaths": "totals.deaths", "new_doubtful": "totals.deaths_under_investigation"}


def in_order(places: pd.DataFrame, team: Team) -> list[dict[Any, Any]]:
    """Return the rows that are news to the team, the most pressing first."""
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
    return list(news.loc[order.sort_values(list(order)).index].to_dict("records"))


def what_changed(row: sentences.Row, words: Words) -> str:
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


def all_deaths(places: pd.DataFrame, report: Report, words: Words) -> str:
    """Count the new deaths of all these places in a sentence, which is empty if there are none."""
    followed = set(places["location"])
    # A death in a town is also one in its region, and is counted once.
    outermost = places[[followed.isdisjoint(report.holders[place]) for place in places["location"]]]
    counts = dict(outermost[["new_deaths", "new_doubtful"]].sum())
    said = "; ".join(_deaths(counts | {"is_first_count": places["is_first_count"].any()}, words))
    return said and f"{said[0].upper()}{said[1:]}."


def bare_lines(news: Sequence[sentences.Row], gone: Sequence[tuple[str, str]], words: Words) -> list[str]:
    """Give each place's level and new deaths in a line. This is a last resort, so it fills in no text."""
    lines = []
    for row in news:
        said = [f"{words('disease.' + row['disease'])}, {row['name']}: {words('level.' + row['level'])}"]
        said += [f"{words(key)}: +{row[column]}" for column, key in _DEATH_LABELS.items() if row[column]]
        lines.append(one_line(". ".join(said)))
    lines += [
        one_line(f"{words('disease.' + disease)}, {place}: {words('notice.withdrawn')}")
        for disease, place in gone
    ]
    return lines
