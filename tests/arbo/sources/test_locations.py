import pytest

from arbo.errors import InputError
from arbo.sources.parsing.spellings import one_spelling
from tests.support import made


def table(header, *places):
    return f"{header},week_start,cases\n" + "".join(
        f"{place},2024-03-03,{row}\n" for row, place in enumerate(places, 1)
    )


@pytest.mark.parametrize(
    ("header", "places", "expected"),
    [
        ("location", ["431490", "260790"], ["4314902", "2607901"]),
        ("location", ["160101", "160201"], ["160101", "160201"]),
        ("ubigeo", ["150101", "210101"], ["150101", "210101"]),
        ("country,location", ["Peru,150101"], ["150101"]),
        ("estado", ["Amazonas", "Zulia", "Lara"], ["Amazonas", "Zulia", "Lara"]),
        ("estado", ["Amazonas", "Pará"], ["AM", "PA"]),
        ("cod_dpto,cod_mun", ["5,1", "76,1"], ["05001", "76001"]),
        (
            "provincia,departamento",
            ["Salta,Capital", "Jujuy,Capital", "Salta,Anta"],
            ["Capital (Salta)", "Capital (Jujuy)", "Anta"],
        ),
        ("departamento,provincia", ["Piura,Paita", "Piura,Talara"], ["Paita", "Talara"]),
        ("municipio,bairro", ["Recife,Pina", "Recife,Derby"], ["Pina", "Derby"]),
    ],
)
def test_a_row_is_about_the_smallest_place_that_it_names(tmp_path, header, places, expected):
    found, _ = made.series(tmp_path, table(header, *places))
    assert found == {location: [row] for row, location in enumerate(expected, 1)}


def test_a_namesake_is_chosen_by_its_parent_and_a_parent_chooses_its_parts(tmp_path):
    content = table("provincia,departamento", "Salta,Capital", "Jujuy,Capital", "Salta,Anta")
    with pytest.raises(InputError, match=r"Capital \(Jujuy\), Capital \(Salta\)"):
        made.series(tmp_path, content, location="capital")
    assert made.series(tmp_path, content, location="capital (jujuy)")[0] == {"Capital (Jujuy)": [2]}
    assert set(made.series(tmp_path, content, location="Salta")[0]) == {"Capital (Salta)", "Anta"}


def test_namesakes_and_spellings_are_also_settled_between_files(tmp_path):
    (tmp_path / "a.csv").write_text(table("departamento,municipio", "Sucre,Toluviejo", "Tolima,Ibagué"))
    (tmp_path / "b.csv").write_text(table("departamento,municipio", "Cesar,Toluviejo", "TOLIMA,IBAGUE"))
    result, _ = made.read_paths(*sorted(tmp_path.iterdir()), disease="dengue")
    assert set(result["location"]) == {"Toluviejo (Sucre)", "Toluviejo (Cesar)", "Ibagué"}


def test_spellings_are_joined_unless_accents_tell_places_apart():
    found = one_spelling(
        ["IBAGUE*", "Ibagué", "5250", "05250", "Tân Thành", "Tân Thạnh", "San  José"], ["SAN JOSE"]
    )
    assert set(found.values()) == {"Ibagué", "05250", "Tân Thành", "Tân Thạnh", "SAN JOSE"}


def test_cases_of_an_unknown_town_are_left_out_with_a_note(tmp_path):
    found, notes = made.series(tmp_path, table("codigo_ibge", "431490", "430000"))
    assert found == {"4314902": [1]}
    assert "2 cases of unknown place" in notes


def test_a_places_file_from_abroad_keeps_its_codes(tmp_path):
    (tmp_path / "places.csv").write_text("location,name,population\n150101,Lima,900\n070101,Callao,400\n")
    result, _ = made.read(
        tmp_path, table("location", "150101"), disease="dengue", places=tmp_path / "places.csv"
    )
    assert result[["location", "population"]].to_numpy().tolist() == [["150101", 900]]
