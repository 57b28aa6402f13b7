import io
import zipfile
from datetime import date

import pytest

from arbo.errors import InputError
from arbo.sources.files import read_files
from arbo.sources.reading import Options
from tests.arbo.sources import samples
from tests.arbo.sources.samples import NATIONAL, PERSONAL, RECORDS, line_list
from tests.support import made


def zipped(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("DENGBR24.csv", text)
    return buffer.getvalue()


def day_first(cell):
    return "/".join(str(int(part)) for part in cell.split("-")[::-1]) if "-" in cell else cell


FORMS = {
    "national": line_list(),
    "recife": line_list(samples.RECIFE, [list(map(day_first, row)) for row in RECORDS], ";").encode("utf-16"),
    "quoted lines": "".join(f'"{line}"\n' for line in line_list().splitlines()),
    "stray quote": line_list().replace(PERSONAL, '"' + PERSONAL, 2),
    "zip": zipped(line_list()),
    "dbf": b"".join(samples.dbf_parts()),
    "dbc": samples.dbc(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_counts_probable_cases_by_residence_and_onset(tmp_path, form):
    result, notes = made.read(tmp_path, FORMS[form])
    assert made.counts(result) == {
        ("4314902", "2024-01-07"): 2,
        ("4314902", "2024-01-14"): 0,
        ("4314902", "2024-01-21"): 1,
    }
    assert "1 records with impossible dates" in notes
    assert not any(secret in notes + result.to_csv() for secret in (PERSONAL, "1961"))


@pytest.mark.parametrize(
    ("code", "definition", "total"),
    [("A90", "notified", 4), ("A90", "confirmed", 2), ("A928", None, 3), ("A928", "confirmed", 0)],
)
def test_the_definition_and_the_disease_decide_what_counts(tmp_path, code, definition, total):
    assert (
        made.read(tmp_path, line_list().replace("A90", code), case_definition=definition)[0]["cases"].sum()
        == total
    )


def test_without_onset_or_residence_it_falls_back_and_says_so(tmp_path):
    content = line_list([NATIONAL[1], NATIONAL[4]], [[row[1], row[4]] for row in RECORDS])
    result, notes = made.read(tmp_path, content, disease="dengue")
    assert made.counts(result)["4302303", "2024-01-07"] == 1
    assert "week of notification" in notes
    assert "where they were notified" in notes


def test_entry_dates_become_versions(tmp_path):
    (tmp_path / "list.csv").write_text(line_list())
    history = made.history(read_files([tmp_path / "list.csv"], Options())[0].table)
    assert [history.as_of(date(2024, 1, day)).panel.cases[0, 0] for day in (14, 24, 25)] == [1, 1, 2]


def test_years_add_up_and_a_second_download_does_not(tmp_path):
    for name, records in (
        ("a", RECORDS),
        (
            "b",
            [
                ["A90", "2024-02-05", "2024-01-23", "2024-02-06", *RECORDS[0][4:]],
                ["A90", *["2024-02-20"] * 3, *RECORDS[0][4:]],
            ],
        ),
        ("c", RECORDS),
    ):
        (tmp_path / name).write_text(line_list(records=records))
    result, notes = made.read_paths(*sorted(tmp_path.iterdir()))
    assert result["cases"].sum() == 5
    assert "a newer file covers" in notes


@pytest.mark.parametrize(
    "content",
    [FORMS["dbf"][:-40], FORMS["dbc"][:-40], FORMS["zip"][:-40], line_list(records=[[PERSONAL] * 8] * 5)],
)
def test_a_broken_list_is_refused_without_quoting_it(tmp_path, content):
    with pytest.raises(InputError) as refusal:
        made.read(tmp_path, content)
    assert "MARIA" not in str(refusal.value)


@pytest.mark.parametrize("fault", ["2099-01-08,431490", "1990-01-08,431490", "2024-01-08,"])
def test_a_list_is_refused_once_over_a_quarter_of_its_records_are_unusable(tmp_path, fault):
    def listing(bad):
        records = ["2024-01-08,431490"] * 9 + [fault] * bad
        return "\n".join(
            ["DT_SIN_PRI,ID_MN_RESI,DT_NOTIFIC,ID_AGRAVO", *(f"{one},2024-01-09,A90" for one in records)]
        )

    assert made.read(tmp_path, listing(3))[0]["cases"].sum() == 9
    with pytest.raises(InputError, match="too few of its 13 records"):
        made.read(tmp_path, listing(4))
