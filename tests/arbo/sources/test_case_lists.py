import pytest

from arbo.errors import InputError
from tests.arbo.sources import samples
from tests.arbo.sources.samples import NATIONAL, PERSONAL, RECORDS, line_list
from tests.support import made, runs

HEADER = [
    "Nombre",
    "Fecha de nacimiento",
    "Provincia",
    "Cantón",
    "Fecha inicio de síntomas",
    "Clasificación final",
]
CASES = [
    [PERSONAL, "1961-05-17", "Guayas", "Daule", "2024-03-04", "Confirmado"],
    [PERSONAL, "1961-05-17", "Guayas", "DAULE", "2024-03-04", "Sospechoso"],
    [PERSONAL, "1961-05-17", "Guayas", "Daule", "2024-03-05", "Descartado"],
    [PERSONAL, "1961-05-17", "Manabí", "Chone", "2024-03-22", "No confirmado"],
]


@pytest.mark.parametrize(
    "content", [line_list(HEADER, CASES), samples.workbook({"Hoja1": [HEADER, *CASES]})], ids=["csv", "xlsx"]
)
def test_a_list_from_abroad_is_counted_by_place_and_onset(tmp_path, content):
    assert made.series(tmp_path, content)[0] == {"Daule": [2, 0, 0], "Chone": [0, 0, 1]}
    assert made.series(tmp_path, content, case_definition="confirmed")[0] == {
        "Daule": [1, 0, 0],
        "Chone": [0] * 3,
    }
    assert made.series(
        tmp_path, content, where={"clasificacion final": "descartado"}, case_definition="notified"
    )[0] == {"Daule": [1]}


@pytest.mark.parametrize(
    ("header", "options"),
    [
        (HEADER, ["--disease", "dengue"]),
        (HEADER, ["--disease", "dengue", "--where", "Nombre=nobody"]),
        (HEADER, ["--disease", "dengue", "--location", "nowhere"]),
        (list("abcdef"), []),
        (CASES[0], []),
    ],
)
def test_nothing_that_is_printed_holds_a_patients_details(tmp_path, header, options):
    (tmp_path / "list.csv").write_text(line_list(header, CASES))
    result = runs.command("read", tmp_path / "list.csv", *options)
    assert "list.csv" in result.stderr
    assert not any(secret in result.stdout + result.stderr for secret in ("MARIA", "1961"))


def test_rows_are_not_counted_where_a_column_of_numbers_may_be_the_count(tmp_path):
    content = "distrito,ano,semana,sexo,edad,enfermos\nA,2024,1,F,30,4\nA,2024,1,M,31,7\nA,2024,3,F,30,2\n"
    with pytest.raises(InputError, match="--counts rows"):
        made.series(tmp_path, content)
    assert made.series(tmp_path, content, counts="rows")[0] == {"A": [2, 0, 1]}
    assert made.series(tmp_path, content, columns={"cases": "enfermos"})[0] == {"A": [11, 0, 2]}


def test_counts_under_sinans_headers_are_not_records(tmp_path):
    content = "DT_SIN_PRI,ID_MN_RESI,casos\n2024-03-03,431490,40\n2024-03-10,431490,25\n"
    assert made.series(tmp_path, content)[0] == {"4314902": [40, 25]}


def test_colombias_codes_give_place_disease_and_discards(tmp_path):
    content = (
        "CONSECUTIVE,COD_EVE,INI_SIN,COD_DPTO_R,COD_MUN_R,COD_DPTO_N,COD_MUN_N,AJUSTE\n"
        "1,210,2024-03-04,5,1,76,1,0\n2,220,2024-03-04,5,1,76,1,3\n3,210,2024-03-04,5,1,76,1,6\n4,465,2024-03-04,5,1,76,1,0\n"
    )
    assert made.series(tmp_path, content)[0] == {"05001": [2]}


def sinan(folder, changes, header=NATIONAL, **options):
    """The first record, once for each of `changes`, which give cells by header."""
    records = [
        [(dict(zip(NATIONAL, RECORDS[0], strict=True)) | change)[name] for name in header]
        for change in changes
    ]
    return made.series(folder, line_list(header, records), **options)


def test_sinan_in_words_with_odd_codes_and_brasilias_districts(tmp_path):
    words = [{"CLASSI_FIN": word} for word in ("Dengue grave", "Descartado", "Inconclusivo")]
    assert [sinan(tmp_path, words, case_definition=way)[0]["4314902"] for way in (None, "confirmed")] == [
        [2],
        [1],
    ]
    assert sinan(tmp_path, [{"ID_AGRAVO": "A900"}, {"DT_SIN_PRI": "NA"}])[0] == {"4314902": [2]}
    assert sinan(tmp_path, [{"ID_MN_RESI": code} for code in ("530010", "530180")])[0] == {"5300108": [2]}


def test_sinans_weeks_settle_day_and_month(tmp_path):
    content = "DT_SIN_PRI,SEM_PRI\n01/02/2024,202401\n01/03/2024,202401\n"
    assert made.series(tmp_path, content, location="4314902")[0] == {"4314902": [2]}


def test_repeated_sinan_records_are_counted_and_told_unless_dropped(tmp_path, monkeypatch):
    monkeypatch.setattr("arbo.sources.formats.line_list._CHUNK_TEXT_BYTES", 150)
    changes = [{"NU_NOTIFIC": number} for number in ("7", "7", "", "", "8", "7")] + [
        {"NU_NOTIFIC": "7", "ID_MUNICIP": "431490"}
    ]
    found, notes = sinan(tmp_path, changes, ["NU_NOTIFIC", *NATIONAL])
    assert found == {"4314902": [7]}
    assert "2 records that repeat" in notes
    assert sinan(tmp_path, changes, ["NU_NOTIFIC", *NATIONAL], duplicates="drop")[0] == {"4314902": [5]}


def test_a_sinan_list_can_be_counted_by_neighbourhood(tmp_path):
    changes = [{"NM_BAIRRO": "Pina"}, {"NM_BAIRRO": "PINA"}, {"NM_BAIRRO": "Derby", "CLASSI_FIN": "5"}]
    found, _ = sinan(tmp_path, changes, ["NM_BAIRRO", *NATIONAL], columns={"location": "NM_BAIRRO"})
    assert found == {"Pina": [2], "Derby": [0]}
