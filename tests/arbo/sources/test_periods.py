from datetime import date, timedelta

import pytest

from arbo.errors import InputError
from tests.support import made


def sundays(folder, header, cells, title="", **options):
    """The week that each row went to."""
    counts = [5, 9, 7, 8, 6, 4][: len(cells)]
    content = f"{title}\n{header};cases\n" + "".join(
        f"{cell};{count}\n" for cell, count in zip(cells, counts, strict=True)
    )
    table, _ = made.read(folder, content, disease="dengue", location="A", **options)
    found = {cases: day for (_, day), cases in made.counts(table).items()}
    return [found[count] for count in counts]


def from_sunday(first, count):
    return [str(date.fromisoformat(first) + timedelta(weeks=step)) for step in range(count)]


@pytest.mark.parametrize("offset", range(-3, 4))
@pytest.mark.parametrize(("header", "days"), [("week_start", 0), ("fecha fin de semana", 6)])
def test_a_week_goes_to_the_one_that_it_shares_most_days_with(tmp_path, header, days, offset):
    cells = [date(2024, 3, 3) + timedelta(offset + days + 7 * step) for step in range(3)]
    assert sundays(tmp_path, header, cells) == from_sunday("2024-03-03", 3)


@pytest.mark.parametrize(
    ("header", "cells", "first"),
    [
        ("period", ["2026W1", "2026W2"], "2025-12-28"),
        ("period", ["2026SunW1", "2026SunW2"], "2026-01-04"),
        ("period", ["2026WedW1", "2026WedW2"], "2025-12-28"),
        ("period", ["Week 1 2025-12-29 - 2026-01-04", "Week 2 2026-01-05 - 2026-01-11"], "2025-12-28"),
        ("ISO year;week", ["2026;1", "2026;2"], "2025-12-28"),
        ("week", ["2024.09", "2024.1", "2024.11"], "2024-02-25"),
        ("week_start_date", ["2003-12-17", "2003-12-24"], "2003-12-14"),
        ("epi_week", ["2026-W01", "2026-W02"], "2026-01-04"),
        ("fecha", ["3 de marzo de 2024", "10 de marzo del 2024"], "2024-03-03"),
        ("year;week", ["2567;10", "2567;11"], "2024-03-03"),
        ("date;week", ["01/07/2024;2"], "2024-01-07"),
        ("year;week", ["2021;53", "2021;1", "2021;2"], "2020-12-27"),
        ("year;week", ["2023;51", "2023;52", "2023;1"], "2023-12-17"),
        ("temporada;week", ["2023/24;52", "2023/24;1", "2023/24;2"], "2023-12-24"),
        ("week_start;year;week", ["2024-03-03;2024;10", ";2024;11", "2024-03-17;2024;12"], "2024-03-03"),
        ("week_start;year;week", ["2024-03-03;2024;10", "2024-03-10;2024;10"], "2024-03-03"),
    ],
)
def test_numbers_dates_and_row_order_settle_the_week(tmp_path, header, cells, first):
    assert sundays(tmp_path, header, cells) == from_sunday(first, len(cells))


def test_weeks_over_new_year_need_a_season(tmp_path):
    cells, expected = [51, 52, 1, 2], from_sunday("2023-12-17", 4)
    with pytest.raises(InputError, match="--season"):
        sundays(tmp_path, "week", cells, "Dengue 2023")
    assert sundays(tmp_path, "week", cells, "Dengue 2023", season=2023) == expected
    assert sundays(tmp_path, "week", cells, "Temporada 2023-2024") == expected
    assert sundays(tmp_path, "week", sorted(cells), "Temporada 2023-2024") == expected[2:] + expected[:2]
    with pytest.raises(InputError, match="where the new year begins"):
        sundays(tmp_path, "week", [25, 26, 27, 28], "Temporada 2023-2024")
    crossed = "Temporada 2023/24\nCiudad,SE 51,SE 52,SE 1,SE 2\nA,1,2,3,4\n"
    assert [day for _, day in made.counts(made.read(tmp_path, crossed, disease="dengue")[0])] == expected


def test_dates_and_numbers_that_disagree_are_refused_until_one_is_chosen(tmp_path):
    header, cells = "week_start;year;week", ["2024-03-03;2024;10", "2024-04-07;2024;11"]
    with pytest.raises(InputError, match="--column week=week"):
        sundays(tmp_path, header, cells)
    assert sundays(tmp_path, header, cells, columns={"week": "week"}) == from_sunday("2024-03-03", 2)


def test_years_of_another_calendar_are_not_read_as_the_future(tmp_path):
    with pytest.raises(InputError, match="future"):
        sundays(tmp_path, "date", ["17/03/67", "24/03/67"])


def test_rows_of_months_among_weeks_and_of_a_country_among_provinces_are_not_added(tmp_path):
    content = (
        "adm_0_name,adm_1_name,calendar_start_date,calendar_end_date,dengue_total\n"
        "X,NA,2024-03-03,2024-03-09,9\nX,A,2024-03-03,2024-03-09,4\nX,A,2024-03-01,2024-03-31,70\n"
    )
    assert made.series(tmp_path, content)[0] == {"X": [9], "A": [4]}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Mes;2023;2024\n11;1;2\n12;3;4\n13;5;6\n", "row 4: there is no month 13"),
        ("Casos\nMes;2023;2024\nJan;1;2\nFev;3;4\nMar;5;six\n", "row 5, column '2024': 'six'"),
        ("A;1;2;3;5;8;9;12;15;21;22;30;31;40\nB;1;0;3;1;2;9;2;5;1;2;3;3;4\n", "no header"),
    ],
)
def test_a_cross_tables_faults_are_named_where_the_user_sees_them(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        made.series(tmp_path, content, location="A", year=2024)
