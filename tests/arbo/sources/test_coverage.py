"""When a line list was extracted, and which places and weeks it speaks for. All records are invented."""

from datetime import date, timedelta

import pandas as pd
import pytest

from arbo.data.places import STATES, complete_code, state_of
from arbo.data.weeks import week_start
from arbo.sources.files import read_files
from arbo.sources.reading import Options
from arbo.sources.services import sinan_portal
from arbo.sources.services.web import Web
from tests.arbo.sources.samples import NATIONAL, TABNET, line_list
from tests.arbo.sources.test_sinan import zipped

CAPITAL, VILLAGE, VITORIA = "4314902", "4302303", "3205309"
MONDAY = date(2024, 4, 8)
YEAR = date.today().year


def record(day, home=CAPITAL, notifier=None, entered=None):
    return ["A90", str(day), str(day), str(entered or day), notifier or home, home, "10", ""]


def daily(first, last, each=1, **fields):
    return [record(day.date(), **fields) for day in pd.date_range(first, last) for _ in range(each)]


def a_year(year, **fields):
    return daily(week_start(year, 1), week_start(year + 1, 1) - timedelta(days=1), **fields)


def towns_of(state, count):
    return [complete_code(f"{STATES[state][0]}{number:04d}") for number in range(1, count + 1)]


def without_entry_dates(records):
    return line_list(NATIONAL[:3] + NATIONAL[4:], [row[:3] + row[4:] for row in records])


@pytest.fixture
def read(tmp_path):
    def of(*lists, **options):
        paths = [tmp_path / f"{index}.csv" for index in range(len(lists))]
        for path, one in zip(paths, lists, strict=True):
            path.write_text(one if isinstance(one, str) else line_list(records=one))
        return read_files(paths, Options(**options))

    return of


@pytest.fixture
def portal(service, tmp_path):
    def fetch(files, places):
        service.files = {f"DENGBR{year % 100}.csv.zip": zipped(text) for year, text in files.items()}
        with Web(service.settings) as web:
            return sinan_portal.fetch(web, places, ["dengue"], YEAR - 2, None, tmp_path)

    return fetch


def whole_weeks(reading, place):
    table = reading.table[~reading.table["partial"] & (reading.table["location"] == place)]
    return table.groupby("week_start")["cases"].last()


@pytest.mark.parametrize("typos", [[], ["2024-04-13"], ["2024-08-04", "2025-04-08", "2042-04-08"]])
def test_a_list_cut_on_a_monday_is_dated_so_whatever_is_mistyped(read, typos):
    records = daily("2024-01-07", MONDAY, each=10) + [record("2024-03-01", entered=day) for day in typos]
    (reading,) = read(records)
    assert reading.copy().extracted == MONDAY
    assert set(reading.table["week_start"][reading.table["partial"]]) == {pd.Timestamp("2024-04-07")}
    assert reading.coverage[0].last_week == date(2024, 3, 31)
    assert whole_weeks(reading, CAPITAL)["2024-02-25"] == 70 + len(typos)


def test_a_villages_first_case_after_quiet_months_is_no_typo(read):
    assert read([*daily("2024-01-07", "2024-02-20"), record("2024-09-06")])[0].extracted == date(2024, 9, 6)


def test_each_diseases_list_has_its_own_day(read):
    zika = [["A928", *row[1:]] for row in daily("2024-01-07", "2024-02-02")]
    assert [one.extracted for one in read(daily("2024-01-07", MONDAY), zika)] == [MONDAY, date(2024, 2, 2)]


def test_a_towns_list_covers_that_town_however_many_visitors_it_has(read):
    visitors = [record("2024-02-01", home, CAPITAL) for home in [*towns_of("RS", 300), VITORIA]]
    (covered,) = read(daily("2024-01-07", MONDAY) + visitors)[0].coverage
    assert (covered.locations, covered.absent_is_zero, covered.complete_for_states) == (
        {CAPITAL},
        True,
        False,
    )


@pytest.mark.parametrize(("count", "complete"), [(15, True), (5, False)])
def test_a_list_is_a_whole_states_only_if_most_of_its_towns_notify(read, count, complete):
    towns = towns_of("AC", count)
    records = [row for town in towns for row in daily("2024-01-07", "2024-02-02", home=town)]
    records.append(record("2024-01-20", VITORIA, towns[0]))
    (covered,) = read(records)[0].coverage
    assert (covered.locations, covered.complete_for_states) == (set(towns), complete)
    (chosen,) = read(records, location=towns[1])[0].coverage
    assert (chosen.locations, chosen.complete_for_states) == ({towns[1]}, False)


def test_a_national_file_does_not_speak_for_a_state_with_only_travellers(read):
    towns = [town for state in STATES if state != "ES" for town in towns_of(state, 12)]
    records = [record(day, town) for town in towns for day in ("2024-01-08", "2024-02-02")]
    (reading,) = read(records + [record("2024-01-20", VITORIA, CAPITAL)] * 9)
    (covered,) = reading.coverage
    assert covered.complete_for_states
    assert set(map(state_of, covered.locations)) == set(STATES) - {"ES"}
    assert VITORIA not in set(reading.table["location"])
    assert "Espírito Santo" in reading.notes[-1]


def test_tabnet_covers_its_rows_and_weeks(read):
    (covered,) = read(TABNET)[0].coverage
    assert (covered.locations, covered.complete_for_states) == ({CAPITAL, VILLAGE}, False)
    assert (covered.first_week, covered.last_week) == (date(2024, 1, 7), date(2024, 1, 21))


def test_a_state_is_unknown_in_the_years_that_lack_it(portal):
    lacking, later = YEAR - 2, YEAR - 1
    stray = record(f"{lacking}-12-10", VITORIA)  # in the next year's file
    files = {
        lacking: line_list(records=[*a_year(lacking), record(f"{lacking}-05-01", VITORIA, CAPITAL)]),
        later: line_list(records=[stray, *a_year(later), *a_year(later, home=VITORIA)]),
    }
    (reading,) = portal(files, [VITORIA, VILLAGE]).readings
    assert whole_weeks(reading, VITORIA).index.min().date() == week_start(later, 1)
    assert whole_weeks(reading, VILLAGE).index.min().date() == week_start(lacking, 1)
    assert [VITORIA in one.locations for one in reading.coverage] == [False, True]
    assert not any(one.complete_for_states for one in reading.coverage)
    assert sum("Espírito Santo" in note for note in reading.notes) == 1
    assert "Espírito Santo" in portal(files, [VITORIA]).notes[0]


def test_a_year_without_entry_dates_leaves_the_others_theirs(portal):
    late = record(f"{YEAR - 1}-03-01", entered=f"{YEAR - 1}-04-15")
    files = {
        YEAR - 2: without_entry_dates(a_year(YEAR - 2)),
        YEAR - 1: line_list(records=[*a_year(YEAR - 1), late]),
    }
    (reading,) = portal(files, [CAPITAL]).readings
    table = reading.table
    assert (table["as_of"].isna() == (table["week_start"].dt.date < week_start(YEAR - 1, 1))).all()
    assert table["cases"][table["as_of"] == f"{YEAR - 1}-04-15"].tolist() == [8]
    assert whole_weeks(reading, CAPITAL).value_counts().index.tolist() == [7, 8]
    assert "no entry dates" in reading.notes[0]


def test_a_new_years_file_may_be_late_but_an_old_one_may_not_be_missing(portal):
    spilled = record(min(week_start(YEAR, 1) + timedelta(days=12), date.today()))
    fetched = portal({YEAR - 1: line_list(records=[*a_year(YEAR - 1), spilled])}, [CAPITAL])
    assert [f"for {YEAR - 2} failed" in failure for failure in fetched.failures] == [True]
    assert f"not published its file of dengue for {YEAR} yet" in fetched.notes[0]
    assert whole_weeks(fetched.readings[0], CAPITAL).index.max().date() < week_start(YEAR, 1)
