import pytest

from arbo.errors import InputError
from tests.arbo.sources.samples import TABNET
from tests.support import made


def test_tabnet_fills_weeks_within_its_span_only(tmp_path):
    result, notes = made.read(tmp_path, TABNET.encode("cp1252"))
    assert result["cases"].tolist() == [0, 0, 3, 1200, 0, 0]
    assert made.counts(result)["4314902", "2024-01-07"] == 1200
    assert result[["disease", "case_definition", "date_basis"]].iloc[0].tolist() == [
        "dengue",
        "probable",
        "onset",
    ]
    assert "3 cases of unknown place or date" in notes


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1;1200;-;1201", "1200;-;1201;0", "total"),
        ('"430230 BOM JESUS";-;-;3;3\n', "", "total"),
        ('"Total";1;1202;3;1206\n', "", "cut short"),
        ("Período:2024", "Período:2022-2024", "several years"),
        ("Período:2024", "", "--year"),
    ],
)
def test_a_damaged_or_ambiguous_export_is_refused(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        made.read(tmp_path, TABNET.replace(old, new))


def test_regional_subtotals_are_not_counted_twice(tmp_path):
    content = (
        '"Região/Município Res";"Semana 01";"Semana 02"\n"31001 Sul";3;4\n".....  AREADO";1;4\n".....  '
        'FAMA";2;-\n"Total";3;4\n'
    )
    result, _ = made.read(tmp_path, content, disease="dengue", year=2024)
    assert result.groupby("location")["cases"].sum().to_dict() == {"AREADO": 5, "FAMA": 2}


def test_week_53_of_a_52_week_year_belongs_to_the_year_before(tmp_path):
    result, _ = made.read(
        tmp_path, "Período:2015\nMunicípio;Semana 01;Semana 53\nA;5;2\nTotal;5;2\n", disease="dengue"
    )
    assert made.counts(result) == {("A", "2014-12-28"): 2, ("A", "2015-01-04"): 5}


def test_a_kept_sheet_with_mixed_thousands_and_labels_anywhere(tmp_path):
    content = "DRS,SE 01,SE 02,Total,MUNICÍPIO DE RESIDÊNCIA\nNorte,1.218,1994,3.212,Adolfo\n,,,,\n"
    assert made.counts(made.read(tmp_path, content, disease="dengue", year=2023)[0]) == {
        ("Adolfo", "2023-01-01"): 1218,
        ("Adolfo", "2023-01-08"): 1994,
    }


@pytest.mark.parametrize(
    "content",
    ["Ano;Jan;Fev;Mar\n2023;1;2;3\n2024;4;5;\n", "Mês;2023;2024\nJaneiro;1;4\nFevereiro;2;5\nMarço;3;\n"],
)
def test_years_by_month_either_way_leave_other_months_unknown(tmp_path, content):
    result, _ = made.read(tmp_path, content, disease="dengue", location="BR")
    assert result["cases"].tolist() == [1, 2, 3, 4, 5]
    assert made.counts(result)["BR", "2024-02-01"] == 5


def test_states_get_their_abbreviations_in_rows_or_columns(tmp_path):
    for content in (
        "UF de residência;Jan;Fev\n43 Rio Grande do Sul;1;2\nPará;3;4\n",
        "Mês;RS;PA\nJan;1;3\nFev;2;4\n",
    ):
        result, _ = made.read(tmp_path, content, disease="zika", year=2024)
        assert result.groupby("location")["cases"].sum().to_dict() == {"PA": 7, "RS": 3}


def test_names_become_codes_through_a_places_file(tmp_path):
    (tmp_path / "places.csv").write_text("location,name,population\n4314902,Porto Alegre,1000\n")
    result, _ = made.read(
        tmp_path,
        "Município;SE 01;SE 02\nPORTO ALEGRE;1;2\n",
        disease="dengue",
        year=2024,
        places=tmp_path / "places.csv",
    )
    assert result[["location", "population"]].iloc[0].tolist() == ["4314902", 1000]
