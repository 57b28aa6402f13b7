import io
import tracemalloc
import zipfile

import pytest

from arbo.errors import InputError
from tests.arbo.sources.samples import workbook
from tests.support import made

HEADER = ["Town", "Year", "Week", "Cases"]
ROWS = [HEADER, ["A", 2024, 10, 5], ["A", 2024, 11, 9]]
BARE = [row[1:] for row in ROWS]


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (["กรุงเทพมหานคร", "เชียงใหม่", "ภูเก็ต"], "cp874"),
        (["جدة", "مكة المكرمة", "جازان"], "cp1256"),
        (["Краснодар", "Туапсе"], "cp1251"),
        (["高雄市", "台南市"], "big5"),
        (["São Luís", "Içara"], "cp850"),
        (["São Luís", "Goiânia"], "mac_roman"),
        (["Peñalolén", "ÑUÑOA"], "cp1252"),
        (["ระยอง", "ภูเก็ต"], "utf-16-be"),
    ],
)
def test_names_in_any_code_page_are_read_rightly_or_the_encoding_is_asked_for(tmp_path, names, encoding):
    content = ("town,year,week,cases\n" + "".join(f"{name},2024,10,5\n" for name in names)).encode(encoding)
    try:
        found = set(made.series(tmp_path, content)[0])
    except InputError as error:
        found = set(names) if "--encoding" in str(error) and encoding in ("cp1251", "big5") else error
    assert found == set(made.series(tmp_path, content, encoding=encoding)[0]) == set(names)


def test_a_read_me_in_an_archive_is_passed_over(tmp_path):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("LEEME.txt", "Datos abiertos, 2024.")
        archive.writestr("datos.csv", "town,year,week,cases\nA\0\0,2024,10,5\n")
    found, notes = made.series(tmp_path, buffer.getvalue())
    assert found == {"A": [5]}
    assert "LEEME.txt is left out" in notes


def first(book):
    return book.worksheets()[0]


def test_a_merged_label_holds_for_its_rows_but_a_merged_count_is_no_weeks(tmp_path):
    def merge(book):
        first(book).merge_range("A2:A4", "A")
        first(book).merge_range("D3:D4", 20)

    content = workbook({"Data": [*ROWS[:2], ["", 2024, 11], ["", 2024, 12]]}, merge)
    assert made.series(tmp_path, content)[0] == {"A": [5, None, None]}


@pytest.mark.parametrize(
    "rows",
    [
        [
            ["Town", "Year", "Week", "Zika", "", "Dengue", ""],
            ["", "", "", *["Cases", "Deaths"] * 2],
            ["A", 2024, 1, 1, 0, 5, 1],
            ["A", 2024, 2, 1, 0, 9, 0],
        ],
        [["", "", "", "Dengue", "Zika"], [*HEADER, "Cases"], *([*row, 1] for row in ROWS[1:])],
        [["Town", "SE 1/2024", "", "SE 2/2024", ""], ["", *["Cases", "Deaths"] * 2], ["A", 5, 1, 9, 0]],
        [["", 2023, 2024], ["Town", "SE 52", "SE 1"], ["A", 5, 9]],
    ],
    ids=["diseases over measures", "diseases above", "weeks over measures", "years over weeks"],
)
def test_two_header_rows(tmp_path, rows):
    assert made.series(tmp_path, workbook({"Data": rows}))[0] == {"A": [5, 9]}


def test_sheets_named_for_towns_are_those_towns_and_their_total_is_not(tmp_path):
    content = workbook({"Dengue Alta": BARE, "Baja 2024": BARE[:2], "Total": BARE, "Leame": [["Notas"]]})
    assert made.series(tmp_path, content)[0] == {"Alta": [5, 9], "Baja": [5]}


def test_sheets_that_clash_are_refused_unless_one_is_hidden_or_chosen(tmp_path):
    sheets = {"New": ROWS, "Old": [HEADER, ["A", 2024, 10, 2]]}
    with pytest.raises(InputError, match="--where sheet=NAME"):
        made.series(tmp_path, workbook(sheets))
    assert made.series(tmp_path, workbook(sheets), where={"sheet": "old"})[0] == {"A": [2]}
    found, notes = made.series(tmp_path, workbook(sheets, lambda book: book.worksheets()[1].hide()))
    assert found == {"A": [5, 9]}
    assert "hidden sheet 'Old'" in notes


def test_populations_may_have_a_sheet_of_their_own(tmp_path):
    content = workbook(
        {"Data": ROWS, "People": [["Town", "Year", "Population"], ["a", 2023, 1], ["a", 2024, 7000]]}
    )
    assert made.read(tmp_path, content, disease="dengue")[0]["population"].tolist() == [7000] * 2


@pytest.mark.parametrize("stored", [0, ""])
def test_formulas_without_values_are_refused_only_where_they_matter(tmp_path, stored):
    def with_formula(cell, value=stored):
        return workbook(
            {"Data": [[*HEADER, "Rate"], *ROWS[1:]]},
            lambda book: first(book).write_formula(cell, "=2+3", None, value),
        )

    with pytest.raises(InputError, match="row 2: the formulas under 'Cases'"):
        made.series(tmp_path, with_formula("D2"))
    assert (
        made.series(tmp_path, with_formula("E2"))[0]
        == made.series(tmp_path, with_formula("D2", 5))[0]
        == {"A": [5, 9]}
    )
    found, notes = made.series(tmp_path, with_formula("D2", "#DIV/0!"))
    assert found == {"A": [None, 9]}
    assert "#DIV/0!" in notes


def test_dates_stored_as_numbers_follow_the_workbooks_own_system(tmp_path):
    content = workbook({"Data": [["Town", "Date", "Cases"], ["A", 43892, 5]]}, date_1904=True)
    assert made.counts(made.read(tmp_path, content, disease="dengue")[0]) == {("A", "2024-03-03"): 5}


@pytest.mark.parametrize("cell", ["XFD1", "F1048576", "XFD1048576"])
def test_a_stray_cell_far_away_costs_nothing(tmp_path, cell):
    content = workbook({"Data": ROWS}, lambda book: first(book).write(cell, " "))
    made.series(tmp_path, workbook({"Data": ROWS}))  # loads the libraries
    tracemalloc.start()
    found, notes = made.series(tmp_path, content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (found, cell in notes) == ({"A": [5, 9]}, True)
    assert peak < 20 * 2**20


def test_tables_beyond_the_limits_are_refused_by_name(tmp_path):
    def diagonal(book):
        for step in range(30):
            first(book).write(10 + 900 * step, 150 * step, 1)

    for content in (workbook({"Data": ROWS}, diagonal), "week,cases" + "," * 6000 + "\n1,2\n"):
        with pytest.raises(InputError, match="the limit is 5,000 columns"):
            made.series(tmp_path, content)
