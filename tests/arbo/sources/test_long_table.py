import gzip
import io
import os
import zipfile
from datetime import date, timedelta

import pandas as pd
import pytest
import xlsxwriter
from epiweeks import Week
from hypothesis import given, settings
from hypothesis import strategies as st

from arbo.data.tables import to_csv
from arbo.errors import InputError
from tests.support import made

SUNDAYS = [date(2020, 12, 13) + timedelta(weeks=step) for step in range(6)]  # through a week 53
ROWS = [
    (place, day, 7 + 640 * step, 1_234_567, 24.25 + step)
    for place in ("São Luís", "Içara")
    for step, day in enumerate(SUNDAYS)
]
CLEAN = "location,week_start,cases,population,temp_mean\n" + "".join(
    ",".join(map(str, row)) + "\n" for row in ROWS
)
HEADERS = [
    ["location", "week_start", "cases", "population", "temp_mean"],
    ["Município", "Semana Epidemiológica", "Nº de casos", "População", "Temperatura média (°C)"],
    ["Ciudad", "Semana", "Casos", "Población", "Temperatura"],
]
PERIODS = [
    str,
    lambda day: f"{day:%d/%m/%Y}",
    lambda day: f"{day.day}/{day.month}/{day:%y}",
    lambda day: f"{day.month}/{day.day}/{day.year} 00:00",
    lambda day: f"{day:%d-%b-%Y}",
    lambda day: str((day - date(1899, 12, 30)).days),
    lambda day: Week.fromdate(day).cdcformat(),
    lambda day: "{}-W{:02d}".format(*Week.fromdate(day).weektuple()),
    lambda day: "{1}/{0}".format(*Week.fromdate(day).weektuple()),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


@settings(max_examples=int(os.environ.get("ARBO_TEST_TABLES", 150)))
@given(
    st.sampled_from(HEADERS),
    st.sampled_from(PERIODS),
    st.sampled_from(",;\t"),
    st.sampled_from([str, str.upper, str.lower]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sets(
        st.sampled_from(["local numbers", "titles", "footnotes", "blank rows", "spaces", "quotes", "gzip"])
    ),
)
def test_however_a_table_is_saved_it_reads_the_same(
    folder, header, period, mark, case, encoding, newline, habits
):
    def number(value):
        return f"{value:,}".translate(str.maketrans(",.", ".,")) if "local numbers" in habits else str(value)

    def line(cells):
        cells = [f" {cell} " if "spaces" in habits else cell for cell in cells]
        return mark.join(f'"{cell}"' if "quotes" in habits or mark in cell else cell for cell in cells)

    lines = [
        line(map(case, header)),
        *(line([place, period(day), *map(number, values)]) for place, day, *values in ROWS),
    ]
    if "blank rows" in habits:
        lines[4:4] = ["", mark * 4]
    lines = ["Secretaria de Saúde, boletim semanal", ""] * ("titles" in habits) + lines
    lines += ["", "Fonte: Sinan, dados de 12/02/2021; sujeitos a revisão"] * ("footnotes" in habits)
    content = newline.join(lines).encode(encoding)
    result, notes = made.read(
        folder, gzip.compress(content) if "gzip" in habits else content, disease="dengue"
    )
    pd.testing.assert_frame_equal(result, made.read(folder, CLEAN, disease="dengue")[0])
    assert result["cases"].sum() == sum(row[2] for row in ROWS)
    assert not notes


def test_parquet_workbooks_and_its_own_output_read_the_same(tmp_path):
    clean = made.read(tmp_path, CLEAN, disease="dengue")[0]
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"default_date_format": "dd/mm/yyyy"}) as book:
        book.add_worksheet("Leia-me").write(0, 0, "Notas")
        sheet = book.add_worksheet("Dados")
        for index, row in enumerate([["Casos de dengue"], HEADERS[1], *ROWS]):
            sheet.write_row(index + 1, 1, row)
    for content in (clean.to_parquet(), buffer.getvalue(), to_csv(clean)):
        pd.testing.assert_frame_equal(made.read(tmp_path, content)[0], clean)


@pytest.mark.parametrize(
    ("content", "option"),
    [
        ("location,disease,date,cases\nA,dengue,01/02/2024,1\nA,dengue,02/02/2024,1\n", "--date-order"),
        ("location,disease,week,cases\nA,dengue,1,1\nA,dengue,2,1\n", "--year"),
        ("location,week_start,cases\nA,2024-01-07,1\n", "--disease"),
        ("disease,week_start,cases\ndengue,2024-01-07,1\n", "--location"),
        (
            "location,disease,week_start,cases\nA,dengue,2024-01-07,1\nA,dengue,2024-01-07,2\n",
            "row 2: the period appears twice",
        ),
        ("location,disease,week_start,cases,casos\nA,dengue,2024-01-07,1,2\n", "both hold cases"),
        (
            "location,disease,week_start,temp_mean,cases\nA,dengue,2024-01-07,24,5,100\n",
            "more cells than the header",
        ),
        ("", "empty"),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_way_out(tmp_path, content, option):
    with pytest.raises(InputError, match=option):
        made.read(tmp_path, content)


def test_a_few_bad_rows_are_set_aside_by_number(tmp_path):
    result, notes = made.read(tmp_path, CLEAN.replace(",647,", ",many,", 1), disease="dengue")
    assert len(result) == len(ROWS) - 1
    assert "row 3: 'many' is not a number" in notes


def test_daily_counts_become_weeks_and_a_missing_day_is_not_zero(tmp_path):
    days = [f"{date(2024, 1, 7) + timedelta(step)},{step % 2}\n" for step in range(21) if step != 9]
    result, _ = made.read(tmp_path, "data,casos\n" + "".join(days), disease="zika", location="A")
    assert result["cases"].fillna(-1).tolist() == [3, -1, 3]


@pytest.mark.parametrize(
    "periods", [("2020W53", "2021W01"), ("2020-12-28/2021-01-03", "2021-01-04/2021-01-10")]
)
def test_chap_with_monday_weeks_and_kelvin(tmp_path, periods):
    rows = "".join(
        f"{period},300.15,{cases},Bokeo\n" for period, cases in zip(periods, (4.0, 5.0), strict=True)
    )
    result, notes = made.read(
        tmp_path, "time_period,mean_temperature,disease_cases,location\n" + rows, disease="dengue"
    )
    assert made.counts(result) == {("Bokeo", "2020-12-27"): 4, ("Bokeo", "2021-01-03"): 5}
    assert result["temp_mean"].tolist() == [27, 27]
    assert "Monday" in notes


def test_strata_are_summed_and_probable_is_notified_less_discarded(tmp_path):
    content = (
        "Ano,Semana,Cód IBGE,Sexo,Descartados,Notificações\n2022,1,431490,F,1,5\n2022,1,431490,M,0,2\n"
        "2022,3,431490,F,0,1\n"
    )
    assert made.read(tmp_path, content, disease="dengue")[0]["cases"].tolist() == [6, 0, 1]
    assert made.read(tmp_path, content, disease="dengue", case_definition="notified")[0][
        "cases"
    ].tolist() == [7, 0, 1]


def test_diseases_side_by_side_and_selection(tmp_path):
    content = "cidade,semana,dengue,zika\nA,202401,5,1\nB,202401,6,2\n"
    assert made.read(tmp_path, content)[0]["cases"].tolist() == [5, 1, 6, 2]
    assert made.read(tmp_path, content, disease="zika", location="b")[0]["cases"].tolist() == [2]
    with pytest.raises(InputError, match="holds dengue, zika for A, B"):
        made.read(tmp_path, content, location="C")


def test_who_corrections_are_zero(tmp_path):
    content = (
        "date,who_region,country,iso3,cases,confirmed_cases\n2024-01-01,AMR,Peru,PER,9,1\n"
        "2024-02-01,AMR,Peru,PER,-3,1\n"
    )
    assert made.counts(made.read(tmp_path, content)[0]) == {
        ("PER", "2024-01-01"): 9,
        ("PER", "2024-02-01"): 0,
    }


def test_infodengue_exports_merge_by_version_and_mixed_definitions_are_announced(tmp_path):
    header = "data_iniSE,SE,casos_est,casos,versao_modelo\n"
    (tmp_path / "new.csv").write_text(header + "2018-04-04,201815,40.0,40,2018-05-28\n")
    (tmp_path / "old.csv").write_text(header + "2018-04-04,201815,33.5,9,2018-04-16\n")
    (tmp_path / "own.csv").write_text("week_start,casos prováveis\n2018-04-15,3\n")
    result, notes = made.read_paths(*sorted(tmp_path.iterdir()), disease="dengue", location="230440")
    assert made.counts(result) == {("2304400", "2018-04-08"): 40, ("2304400", "2018-04-15"): 3}
    assert "notified and probable counts are joined" in notes


def test_a_formula_as_a_name_stays_text_and_reads_back(tmp_path):
    first = made.read(tmp_path, "location,disease,week_start,cases\n=1+1,dengue,2024-01-07,1\n")[0]
    assert "\n'=1+1," in to_csv(first)
    assert made.read(tmp_path, to_csv(first))[0]["location"].tolist() == ["=1+1"]


def test_archives_that_unpack_without_end_are_refused(tmp_path):
    endless, buffer = b"0" * 2**27, io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("cases.csv", endless)
    for content in (buffer.getvalue(), gzip.compress(endless)):
        with pytest.raises(InputError, match="too large"):
            made.read(tmp_path, content)


def test_unusual_headers_under_a_dated_title(tmp_path):
    content = (
        "Data;12/03/2024;Hora;10:00\n"
        "Semana início;Casos acumulados;Casos na semana;Temperatura do ar;Temperatura de orvalho\n"
        "2024-01-07;105;5;25,5;19\n"
    )
    result, _ = made.read(tmp_path, content, disease="dengue", location="A")
    assert result[["cases", "temp_mean"]].to_numpy().tolist() == [[5, 25.5]]
