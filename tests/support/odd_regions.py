"""Makes up a region from a seed, with the oddities that real exports have. All of its data are simulated."""

import json
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from arbo.data.observations import DISEASES, INFODENGUE, LINE_LIST, OUTCOMES
from arbo.data.periods import MONTHLY, WEEKLY, Period
from arbo.data.places import COLUMNS, Gazetteer
from arbo.settings import Settings

NAMES = [
    "Alder", "Alder", "São João d'Aliança", "Nan", "NA", "0", "東京", "الخرطوم", "🦟 Town", "x" * 400, " ",
    "Odd\uffff", "\ufffe", "Bell\x07\x00", "Two\r\nLines\u2028", "Last\U0010ffff\ufdd0", "=1+1", "@here",
    "<b>R&D</b>", '"Quoted", too', "$\\frac$ {0} %s", "=?utf-8?q?x?=", "<r>_x0000_", "(Old)", None, None,
]  # fmt: skip
CODES = ["A", "B", "Vila Nova", "../up", "-1", "NA", "Ñuble", "Odd\uffff", "a,b", "007"]
BRAZILIAN_CODES = ["4314902", "4305108", "4304606", "2611606", "2304400", "RS"]
KINDS = [
    "usual", "usual", "epidemic", "epidemic", "silent", "silent", "stalled", "new", "gaps", "zeros", "tiny",
    "huge", "spike", "constant", "one_count", "blank",
]  # fmt: skip
# The last period of the data. Most lie around a New Year, and 2020 had a week 53.
LAST_DAYS = [
    "2020-12-27",
    "2021-01-03",
    "2024-12-22",
    "2024-12-29",
    "2025-01-05",
    "2025-02-02",
    "2024-03-03",
    "2023-10-01",
]


@dataclass(frozen=True)
class OddRegion:
    table: pd.DataFrame
    period: Period
    gazetteer: Gazetteer
    shapes: dict
    settings: Settings
    days: list[date]  # of the runs to make
    is_live: bool


def odd_region(seed):
    random = Dice(seed)
    period = MONTHLY if random.chance(0.3) else WEEKLY
    last = period.start_of(date.fromisoformat(random.pick(LAST_DAYS)))
    length = random.pick(
        [1, 2, 5, 11, *(round(years * period.per_year) for years in (0.5, 1, 1.2, 2, 3.2, 4.5))]
    )
    starts = period.shifted(last, np.arange(1 - length, 1))
    in_brazil = random.chance(0.25)
    locations = random.some(BRAZILIAN_CODES if in_brazil else CODES, random.pick([1, 1, 2, 3, 3, 4]))
    diseases = random.some(DISEASES, random.pick([1, 1, 1, 1, 1, 1, 2, 3]))
    extras = {name for name in ("outcomes", "weather", "versions", "profile") if random.chance(0.25)}

    series = []
    for location in locations:
        name, people = random.pick(NAMES), random.pick([np.nan, 1, 800, 1e5, 1e5, 1e5, 1e5, 3e6, 2e8])
        for disease in diseases:
            if not series or random.chance(0.85):
                cases = _cases(random, random.pick(KINDS), length, period)
                if not series and np.isnan(cases).all():  # a run needs one count
                    cases[0] = 1
                rows = _rows(random, cases, starts, people, period, extras)
                series.append(rows.assign(location=location, name=name, disease=disease))
    table = pd.concat(series, ignore_index=True)
    if random.chance(0.3):
        table["source"] = random.pick([INFODENGUE, LINE_LIST])

    # A source is on time, a little late, or silent for so long that the run finds no counts of its week.
    day = period.shift(last, 1) + timedelta(days=random.pick([2, 2, 2, 2, 16, 45, 150, 400]))
    days = [day, day + timedelta(weeks=round(period.weeks))] if random.chance(0.1) else [day]
    places = _places(random, locations) if random.chance(0.5) else []
    gazetteer = Gazetteer(pd.DataFrame(places, columns=["location", *COLUMNS]).set_index("location"))
    shapes = {one: _outline(random, at) for at, one in enumerate(locations)} if random.chance(0.4) else {}
    settings = _settings(random, [*locations, *(place["location"] for place in places)], in_brazil)
    return OddRegion(table, period, gazetteer, shapes, settings, days, random.chance(0.8))


class Dice:
    def __init__(self, seed):
        self.numbers = np.random.default_rng(seed)

    def chance(self, probability):
        return bool(self.numbers.random() < probability)

    def pick(self, options):
        return options[self.numbers.integers(len(options))]

    def some(self, options, count):
        return [options[at] for at in self.numbers.permutation(len(options))[:count]]


def _cases(random, kind, length, period):
    """One series of counts, with NaN where there is none."""
    usual = {"zeros": 0, "tiny": 0.1, "huge": 3e5}.get(kind, random.pick([2, 20, 300]))
    season = 1 + 0.8 * np.cos(2 * np.pi * np.arange(length) / period.in_year + random.pick([0, 2, 4]))
    cases = random.numbers.poisson(usual * season).astype(float)
    span = min(random.pick([1, 2, 3, 6, 30, 70]), length)
    match kind:
        case "epidemic":
            cases[-span:] += np.geomspace(usual, 40 * usual, span).round()
        case "silent":
            cases[-span:] = np.nan
        case "stalled":
            cases[-span:] = 0
        case "new":
            cases[:-span] = np.nan
        case "gaps":
            cases[random.numbers.random(length) < random.pick([0.1, 0.8])] = np.nan
        case "spike":
            cases[:] *= random.chance(0.5)
            cases[-span] = 50_000
        case "constant":
            cases[:] = usual
        case "one_count":
            cases[np.arange(length) != length - span] = np.nan
        case "blank":
            cases[:] = np.nan
    return cases


def _rows(random, cases, starts, people, period, extras):
    cases = np.minimum(cases, people if np.isfinite(people) else np.inf)  # validation refuses more
    columns = {period.column: starts, "cases": cases, "population": np.full(len(cases), float(people))}
    if random.chance(0.15):  # a population that stops, or that is mistyped
        columns["population"][len(cases) // 2 :] *= random.pick([np.nan, 100])
    if "outcomes" in extras:
        for name in random.some(OUTCOMES, random.pick([1, 4])):
            columns[name] = np.minimum(random.numbers.poisson(random.pick([0, 0.3, 5]), len(cases)), cases)
    if "weather" in extras and random.chance(0.8):
        degrees = 24 + random.pick([0, 4]) * random.numbers.normal(size=len(cases))
        columns["temp_mean"] = np.where(
            random.numbers.random(len(cases)) < random.pick([0, 0.9]), np.nan, degrees
        )
    if "profile" in extras:
        columns["profile"] = json.dumps(
            random.pick([{}, {"sex": {"female": 40, "male": 2}, "age": {"0-4": 9}}])
        )
    rows = pd.DataFrame(columns)
    if "versions" in extras:  # each count was half as large when it first came
        first = period.following(rows[period.column])
        rows = pd.concat(
            [
                rows.assign(as_of=first, cases=rows["cases"] // 2),
                rows.assign(as_of=first + pd.Timedelta(days=7)),
            ]
        )
    # An export may leave an unknown count blank, or have no row for it.
    return rows.dropna(subset="cases") if random.chance(0.5) and np.isfinite(cases).any() else rows


def _places(random, locations):
    """The rows of a places file. A parent may have counts of its own, one part, none, or a silent one."""
    rows = [
        {"location": "N", "parent": random.pick([None, "P"])},
        {"location": "S", "parent": "P"},
        {"location": "P"},
    ]
    for at, location in enumerate([*locations, *["Unheard of"] * random.chance(0.15)]):
        rows.append(
            {"location": location, "parent": random.pick(["N", "N", "N", "S", None, *locations[:at][:1]])}
        )
    return [
        row | {"name": random.pick([None, *NAMES]), "population": random.pick([np.nan, np.nan, 5e4])}
        | {"health_region": random.pick([None, *NAMES])}
        for row in rows
    ]  # fmt: skip


def _outline(random, at):
    side = random.pick([1, 1, 1, 1e-9])
    return [[(at, 0.0), (at + side, 0.0), (at + side, side), (at, 0.0)]]


def _settings(random, locations, in_brazil):
    languages = ["en", "es", "pt-BR"]
    teams = [
        {
            "name": "all",
            "to": ["all@example.org"],
            "digest": True,
            "language": random.pick([None, *languages]),
        }
    ]
    if random.chance(0.15):
        follows = {random.pick(["places", "regions"]): [random.pick(locations)]}
        teams.append({"to": ["own@example.org"], "attach": [random.pick(["pdf", "docx"])], **follows})
    texts = {key: random.pick(NAMES) for key in ("title", "department", "note") if random.chance(0.2)}
    return Settings(
        teams=teams,
        bulletin={"language": random.pick(languages), **texts},
        data={"add_up": ["state"] if in_brazil and random.chance(0.5) else []},
        compute={"chunk_places": random.pick([2, 400, 400, 400])},
    )
