"""Deaths, severe cases, admissions, and the groups that cases fall in."""

import json

import pandas as pd
import pytest

from arbo import api
from arbo.data.observations import OUTCOMES
from arbo.data.profiles import without_small_groups
from arbo.sources.files import read_files
from arbo.sources.reading import Options
from tests.support import made

HEADER = (
    "ID_AGRAVO,DT_NOTIFIC,DT_SIN_PRI,ID_MN_RESI,CLASSI_FIN,EVOLUCAO,HOSPITALIZ,CS_SEXO,NU_IDADE_N,SOROTIPO"
)


def sinan(*records):
    return "\n".join([HEADER, *(f"A90,2024-03-09,2024-03-04,431490,{record}" for record in records)])


def test_sinans_codes_are_counted_among_cases_that_are_not_discarded(tmp_path):
    table, _ = made.read(
        tmp_path,
        sinan(
            "12,2,1,F,4071,2",  # severe, admitted, died
            "12.0,4.0,1.0,M,4003,",  # severe, admitted, death in doubt
            "11,3,2,F,3006,1",  # warning signs, died of something else
            "10,1,9,M,4035,",
            ",,,F,4030,",
            "5,2,1,F,4050,",  # discarded
        ),
    )
    assert table[["cases", *OUTCOMES]].sum().tolist() == [5, 1, 1, 2, 2]
    assert "profile" not in table  # it has the small groups
    [reading] = read_files([tmp_path / "file.csv"], Options())
    [profile] = map(json.loads, reading.table["profile"].dropna())
    assert profile == {"sex": {"female": 3, "male": 2}, "age": {"0–4": 2, "30–44": 2, "60+": 1}}


def test_an_outcome_that_was_never_filled_in_is_unknown(tmp_path):
    table, _ = made.read(tmp_path, sinan("10,,1,F,4020,", "10,,2,M,4020,"))
    assert table.reindex(columns=["deaths", "hospitalised"]).sum(min_count=1).dropna().to_dict() == {
        "hospitalised": 1
    }


def test_a_tables_deaths_are_read_beside_its_cases(tmp_path):
    content = "provincia,fecha,casos,muertes\nLoreto,2024-03-03,40,1\nLoreto,2024-03-10,50,\n"
    table, _ = made.read(tmp_path, content, disease="dengue")
    assert table["cases"].tolist() == [40, 50]
    assert table["deaths"].fillna(-1).tolist() == [1, -1]


@pytest.mark.parametrize(
    ("groups", "shown"),
    [
        ({"a": 9, "b": 5}, {"a": 9, "b": 5}),
        ({"a": 90, "b": 8, "c": 1}, {"a": 90, "b": None, "c": None}),
        ({"a": 90, "b": 8, "c": 4, "d": 1}, {"a": 90, "b": 8, "c": None, "d": None}),
        ({"a": 90, "b": 1}, None),
    ],
)
def test_no_small_group_is_shown_or_can_be_worked_out_from_the_total(groups, shown):
    hidden = without_small_groups({"age": groups})
    assert hidden.get("age") == shown
    assert without_small_groups(hidden) == hidden


@pytest.mark.filterwarnings("ignore")
def test_a_real_lists_outcomes_equal_a_plain_count(real_data):
    path = real_data / "files/sinan/sinan_dengue_sample.csv"
    rows = pd.read_csv(path, low_memory=False)
    rows = rows[rows["CLASSI_FIN"] != 5]
    expected = [
        rows["EVOLUCAO"] == 2,
        rows["EVOLUCAO"] == 4,
        rows["CLASSI_FIN"].isin([3, 4, 12]),
        rows["HOSPITALIZ"] == 1,
    ]
    assert api.read(path)[list(OUTCOMES)].sum().tolist() == [kind.sum() for kind in expected]


def listed(header, *values):
    rows = (f"2024-03-04,Iquitos,30,{value}" for value in values)
    return "\n".join([f"fecha_inicio_sintomas,distrito,edad,{header}", *rows, "2024-03-09,Iquitos,30,"])


@pytest.mark.parametrize(
    ("value", "deaths", "doubtful"),
    [
        *(
            (died, 1, 0)
            for died in ("Defunción por dengue", "Murió", "Alta por fallecimiento", "Óbito", "Died")
        ),
        *((unsure, 0, 1) for unsure in ("Fallecido en investigación", "Defunción en estudio")),
        *((other, 0, 0) for other in ("Fallecido por otra causa", "No fallecido", "En estudio", "Recovered")),
    ],
)
def test_words_for_an_outcome(tmp_path, value, deaths, doubtful):
    table, _ = made.read(tmp_path, listed("evolucion", value, "Alta"), disease="dengue")
    assert table[["deaths", "deaths_under_investigation"]].sum(skipna=False).tolist() == [deaths, doubtful]


@pytest.mark.parametrize(
    ("header", "values", "column"),
    [
        ("evolucion", ["Alta", "Finado"], "deaths"),
        ("condicion_final", [1, 2], "deaths"),
        ("hospitalizado", ["No", "Piso 3"], "hospitalised"),
    ],
)
def test_an_unknown_word_or_code_leaves_the_outcome_unknown(tmp_path, header, values, column):
    table, notes = made.read(tmp_path, listed(header, *values), disease="dengue")
    assert (table["cases"].sum(), column in table) == (3, False)
    assert f"some values of {header!r} are not known" in notes


def test_a_running_total_of_deaths_beside_weekly_cases_is_not_added_up(tmp_path):
    table = made.table([20, 30, 25, 22, 2, 1, 0, 1], deaths=[1, 1, 2, 2, 3, 3, 3, 3])
    result, notes = made.read(tmp_path, table.to_csv(index=False))
    assert ("deaths" in result, "like a running total" in notes) == (False, True)
    assert made.read(tmp_path, table.to_csv(index=False), counts="plain")[0]["deaths"].sum() == 18
