import numpy as np
import pytest

from arbo.errors import InputError
from tests.support import made, runs


def table(header, *rows):
    """Rows begin with a week of 2024."""
    return f"location,year,week,{header}\n" + "".join(f"A,2024,{row}\n" for row in rows)


def weekly(counts, header="cases"):
    return table(header, *(f"{week},{count}" for week, count in enumerate(counts, 1)))


@pytest.mark.parametrize("cell", ["<5", "*", "-999999", "NA", "", "#REF!", "#DIV/0!"])
def test_a_withheld_or_broken_count_stays_unknown_in_sums_too(tmp_path, cell):
    for content in (
        weekly([8, cell, 9]),
        table("sex,cases", "1,F,3", "1,M,5", f"2,F,{cell}", "2,M,6", "3,F,4", "3,M,5"),
        f"Dengue 2024\nTown,SE 1,SE 2,SE 3\nA,8,{cell},9\n",
    ):
        found, notes = made.series(tmp_path, content)
        assert found == {"A": [8, None, 9]}
        assert "1 count(s) are blank, withheld or broken" in notes


def test_a_total_makes_a_blank_zero_but_never_a_withheld_count(tmp_path):
    content = "Town,SE 1,SE 2,SE 3,Total\nA,8,,9,17\nB,8,<5,9,19\n"
    assert made.series(tmp_path, content, year=2024)[0] == {"A": [8, 0, 9], "B": [8, None, 9]}


@pytest.mark.parametrize("second", [["2,F,many", "2,M,60"], ["2,M,60"]], ids=["a bad row", "a missing row"])
def test_a_sum_that_lacks_a_part_is_unknown(tmp_path, second):
    others = [f"{week},{sex},50" for week in (1, 3, 4, 5) for sex in "FM"]
    assert made.series(tmp_path, table("sex,cases", *others, *second))[0] == {"A": [100, None, 100, 100, 100]}


def test_a_stated_total_is_used_where_its_parts_fall_short_and_refused_where_they_exceed_it(tmp_path):
    rows = ["1,F,4", "1,M,NA", "1,All,11", "2,F,4", "2,M,5"]
    assert made.series(tmp_path, table("sex,cases", *rows, "2,All,10"))[0] == {"A": [11, 10]}
    with pytest.raises(InputError, match=r"row 7.*parts add up to 9"):
        made.series(tmp_path, table("sex,cases", *rows, "2,All,6"))


def test_age_bands_that_overlap_in_part_are_refused(tmp_path):
    with pytest.raises(InputError, match="overlap"):
        made.series(tmp_path, table("age group,cases", "1,0-14,4", "1,10-19,6"))
    assert made.series(tmp_path, table("age group,cases", "1,0-5,4", "1,5-10,6"))[0] == {"A": [10]}


SPLIT = table("origen,cases", "1,local,4", "1,importado,4", "2,local,7", "2,importado,1")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"where": {"Origen": "LOCAL"}}, {"A": [4, 7]}),
        ({"columns": {"breakdown": "origen"}}, {"A": [8, 8]}),
        ({"columns": {"location": "origen"}}, {"local": [4, 7], "importado": [4, 1]}),
    ],
)
def test_an_unknown_column_is_refused_and_each_way_out_works(tmp_path, options, expected):
    with pytest.raises(InputError, match=r"'origen' \(local, importado\).*--where origen=VALUE"):
        made.series(tmp_path, SPLIT)
    assert made.series(tmp_path, SPLIT, **options)[0] == expected


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"where": {"kind": "x"}}, "no column 'kind'"),
        ({"where": {"location": "B"}}, "no row has the value"),
        ({"columns": {"cases": "casos"}}, "no column 'casos'"),
        ({"columns": {"height": "cases"}}, "--column"),
        ({"encoding": "klingon"}, "not an encoding"),
    ],
)
def test_a_mistyped_option_is_refused(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        made.series(tmp_path, weekly([1, 5]), **options)


def test_named_columns_of_cases_are_added_up(tmp_path):
    content = "wilayah,tahun,minggu,pria,wanita\nA,2024,1,2,3\nA,2024,2,4,\n"
    with pytest.raises(InputError, match=r"Its columns are wilayah, tahun, minggu, pria, wanita.*--column"):
        made.series(tmp_path, content)
    roles = {"location": "wilayah", "year": "tahun", "week": "minggu", "cases": ["pria", "wanita"]}
    assert made.series(tmp_path, content, columns=roles)[0] == {"A": [5, None]}


def test_a_diseases_forms_are_added_but_not_its_deaths_nor_other_diseases(tmp_path):
    rows = ["1,Dengue fever,9", "1,Dengue shock syndrome,1", "1,Dengue deaths,1", "1,Cholera,40"]
    found, notes = made.series(tmp_path, table("indicator,value", *rows))
    assert found == {"A": [10]}
    assert "Dengue deaths, Cholera" in notes
    with pytest.raises(InputError, match="differ in 'disease'"):
        made.series(tmp_path, table("disease,cases", "1,Dengue suspected,9", "1,Dengue confirmed,4"))


def test_repeated_rows_of_single_cases_are_refused_until_the_user_says(tmp_path):
    content = table("cases", "1,1", "1,1", "1,1", "2,1")
    with pytest.raises(InputError, match="--duplicates keep"):
        made.series(tmp_path, content)
    assert [made.series(tmp_path, content, duplicates=way)[0]["A"] for way in ("keep", "drop")] == [
        [3, 1],
        [1, 1],
    ]


WAVE = [3, 8, 5, 14, 22, 19, 35, 28, 17, 20, 9, 4, 6, 2]


def test_running_totals_are_refused_and_can_be_turned_into_weekly_counts(tmp_path):
    rows = [
        f"A,{year},{week},{total}\n" for year in (2023, 2024) for week, total in enumerate(np.cumsum(WAVE), 1)
    ]
    content = "location,year,week,cases\n" + "".join(rows)
    with pytest.raises(InputError, match="--counts cumulative"):
        made.series(tmp_path, content)
    assert made.series(tmp_path, content, counts="cumulative")[0] == {"A": WAVE * 2}
    assert made.series(tmp_path, content, counts="plain")[0]["A"][-1] == sum(WAVE)


def test_a_running_total_says_nothing_of_a_week_after_a_gap_or_a_correction(tmp_path):
    content = table("casos acumulados", "5,40", "6,50", "8,70", "9,68", "10,75")
    with pytest.raises(InputError, match="cumulative"):
        made.series(tmp_path, content)
    assert made.series(tmp_path, content, counts="cumulative")[0] == {"A": [None, 10, None, None, 7]}


@pytest.mark.parametrize(
    "counts", [np.round(5 * 1.3 ** np.arange(30)), range(40), WAVE], ids=["growth", "even", "wave"]
)
def test_an_epidemics_rise_is_no_running_total(tmp_path, counts):
    assert made.series(tmp_path, weekly(counts))[0] == {"A": list(counts)}


def reports(header, counts):
    days = ["2024-01-14", "2024-01-21", "2024-01-28", "2024-02-04", "2024-02-11"]
    rows = (
        f"{week + 2},{days[week + delay]},{count}" for week in range(3) for delay, count in enumerate(counts)
    )
    return table(f"{header},cases", *rows)


@pytest.mark.parametrize("counts", [(20, 8, 2), (20, 28, 30)], ids=["new reports", "all so far"])
def test_counts_by_onset_and_report_become_versions(tmp_path, counts):
    result, _ = made.read(tmp_path, reports("report_date", counts), disease="dengue")
    assert result["cases"].tolist() == [30] * 3
    assert result.attrs["arbo_origin"].rows["cases"].tolist() == [20, 28, 30] * 3


def test_versions_that_always_fall_are_refused(tmp_path):
    content = reports("as_of", (20, 8, 2))
    with pytest.raises(InputError, match="--column report_date=as_of"):
        made.series(tmp_path, content)
    assert made.series(tmp_path, content, columns={"report_date": "as_of"})[0] == {"A": [30] * 3}


def test_the_command_says_how_it_read_and_init_keeps_the_options(tmp_path):
    (tmp_path / "cases.csv").write_text(SPLIT)
    options = ["--disease", "dengue", "--column", "breakdown=origen", "--where", "location=A"]
    assert runs.command("init", "--cases", "cases.csv", *options, cwd=tmp_path).returncode == 0
    said = runs.command("read", "cases.csv", cwd=tmp_path).stderr
    for line in (
        "a table of cases",
        "breakdown: origen",
        "Sunday to Saturday",
        "rows over origen",
        "2024: 16 cases",
    ):
        assert line in said


def test_a_groups_code_beside_its_description_is_one_breakdown(tmp_path):
    rows = [f"{week},{code},De {code}0 a {code}9,{10 * week + code}" for week in (1, 2) for code in (2, 3)]
    assert made.series(tmp_path, table("grupo_edad_id,grupo_edad_desc,casos", *rows))[0] == {"A": [25, 45]}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table("sexo,casos", "1,Hombres,9", "1,Mujeres,8", "1,Embarazadas,2"), "may overlap"),
        (table("confirmados,probables", "1,12,2", "2,9,3"), "does not include"),
        (table("cases to date", "1,12", "2,19"), "cumulative"),
        ("Acumulado\n" + weekly([4, 9, 15]), "cumulative"),
        ("Tasa de incidencia, 2024\nCiudad,SE 1,SE 2\nA,1,2\n", "rates or deaths"),
        (
            "Dengue 2024\nCiudad,SE 1,SE 2\nA,1,2\nZika 2024\nCiudad,SE 1,SE 2\nB,1,2\n",
            "row 4: a second table",
        ),
    ],
)
def test_what_is_not_one_count_of_cases_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        made.series(tmp_path, content)


def test_a_nations_row_is_left_out_by_its_word_and_pointed_out_by_its_sum(tmp_path):
    content = "Dengue 2024\nTown,SE 1,SE 2\nA*,50,7\nB,60,9\n{},110,16\n"
    assert made.series(tmp_path, content.format("Nacional"))[0] == {"A*": [50, 7], "B": [60, 9]}
    assert "Peru is the sum of the other places" in made.series(tmp_path, content.format("Peru"))[1]
