"""A known table, written in many layouts, comes back as itself or is refused. It is never misread."""

import csv
import io
import os
import random
from datetime import date, timedelta

from epiweeks import Week

from arbo.errors import InputError
from tests.arbo.sources import samples
from tests.support import made

LAYOUTS = int(os.environ.get("ARBO_TEST_LAYOUTS", 120))
LEAST_SHARE_READ = 0.7
PLACES = [("Norte", "Buenavista"), ("Sur", "Buenavista"), ("Sur", "Ibagué")]
LOCATIONS = ["Buenavista (Norte)", "Buenavista (Sur)", "Ibagué"]
WORDS = [
    {
        "parent": "Province",
        "place": "District",
        "cases": "Cases",
        "sex": "Sex",
        "age": "Age group",
        "disease": "Disease",
    },
    {
        "parent": "Departamento",
        "place": "Municipio",
        "cases": "Nº de casos",
        "sex": "Sexo",
        "age": "Grupo de edad",
        "disease": "Evento",
    },
]
# Each gives the columns that name the week beginning on a Sunday.
PERIODS = [
    lambda day: {"week_start": day},
    lambda day: {"Fecha": f"{day:%d/%m/%Y}"},
    lambda day: {"week_ending": day + timedelta(7)},
    lambda day: {"start_date": day - timedelta(1), "end_date": day + timedelta(5)},
    lambda day: dict(zip(("Año", "Semana"), Week.fromdate(day).weektuple(), strict=True)),
    lambda day: dict(zip(("year", "iso_week"), (day + timedelta(1)).isocalendar(), strict=False)),
    lambda day: {"period": "{}W{}".format(*(day + timedelta(1)).isocalendar())},
    lambda day: {"SE": Week.fromdate(day).cdcformat(), "week_start": day},
]


def parts(chance, cases):
    first = chance.randint(0, cases)
    return first, cases - first


def by_sex(chance, cases, words, total=None):
    rows = [({words["sex"]: sex}, count) for sex, count in zip("FM", parts(chance, cases), strict=True)]
    return rows + [({words["sex"]: total}, cases)] * (total is not None)


def by_age(chance, cases, words):
    children, adults = parts(chance, cases)
    bands = {"18+": adults, "0-17": children} | dict(
        zip(("0-4", "5-17"), parts(chance, children), strict=True)
    )
    return [({words["age"]: band}, count) for band, count in bands.items()]


# Each splits a count into rows. The last two leave a column that arbo cannot know, and have to be refused.
SPLITS = [
    lambda chance, cases, words: [({}, cases)],
    by_sex,
    lambda *given: by_sex(*given, total="Ambos sexos"),
    lambda *given: by_sex(*given, total="T"),
    by_age,
    lambda chance, cases, words: [
        (sex | age, count)
        for sex, part in by_sex(chance, cases, words, "Total")
        for age, count in by_age(chance, part, words)
    ],
    lambda chance, cases, words: [({words["disease"]: "Dengue"}, cases), ({words["disease"]: "Malaria"}, 7)],
    lambda chance, cases, words: [({"kind": "reported"}, cases), ({"kind": "admitted"}, cases // 3)],
    lambda chance, cases, words: [
        (sex | {"clinic": chance.choice("AB")}, count) for sex, count in by_sex(chance, cases, words)
    ],
]
STRAYS = {
    "Deaths": lambda chance: chance.randint(0, 2),
    "Incidence": lambda chance: chance.randint(1, 99),
    "Programme": lambda chance: "Vectors",
    "Notes": lambda chance: chance.choice(["", "late", "checked"]),
}


def written(chance):
    """A file, and the counts that it holds."""
    first = chance.choice([date(2020, 12, 6), date(2024, 3, 3), date(2025, 12, 7)])
    weeks, words = (
        [first + timedelta(weeks=step) for step in range(chance.randint(5, 9))],
        chance.choice(WORDS),
    )
    split, period, is_wide = chance.choice(SPLITS), chance.choice(PERIODS), chance.random() < 0.25
    strays = chance.sample(list(STRAYS), 0 if is_wide else chance.randint(0, 2))
    truth, rows = {}, {}
    for (parent, place), location in zip(PLACES, LOCATIONS, strict=True):
        for day in weeks:
            cases = truth[location, str(day)] = chance.randint(12, 400)
            for labels, count in split(chance, cases, words):
                row = {words["parent"]: parent, words["place"]: place} | labels
                if is_wide:
                    rows.setdefault(tuple(row.values()), row)[
                        "SE {1}/{0}".format(*Week.fromdate(day).weektuple())
                    ] = count
                else:
                    rows[len(rows)] = (
                        row
                        | period(day)
                        | {words["cases"]: count}
                        | {name: STRAYS[name](chance) for name in strays}
                    )
    rows = list(rows.values())
    if not is_wide and chance.random() < 0.3:
        for day in weeks:
            total = sum(truth[location, str(day)] for location in LOCATIONS)
            rows.append({words["place"]: "Total", words["cases"]: total} | period(day))
    header = list(dict.fromkeys(name for row in rows for name in row))
    if chance.random() < 0.3:
        chance.shuffle(rows)
    if not is_wide and chance.random() < 0.3:
        chance.shuffle(header)
    grid = [["Boletín semanal"], []] * chance.randint(0, 1) + [
        header,
        *([row.get(name, "") for name in header] for row in rows),
    ]
    if chance.random() < 0.3:
        return samples.workbook({"Hoja1": grid}), truth
    text = io.StringIO()
    csv.writer(text, delimiter=chance.choice(",;\t")).writerows(grid)
    return text.getvalue().encode(chance.choice(["utf-8", "cp1252", "utf-16"])), truth


def test_a_table_comes_back_whole_or_is_refused(tmp_path):
    refusals = []
    for seed in range(LAYOUTS):
        content, truth = written(random.Random(seed))
        try:
            table, _ = made.read(tmp_path, content, disease="dengue")
        except InputError as error:
            refusals.append(str(error))
        else:
            assert made.counts(table) == truth, seed
    assert 0 < len(refusals) <= (1 - LEAST_SHARE_READ) * LAYOUTS, refusals
    assert [refusal for refusal in refusals if "--" not in refusal] == []
