import numpy as np
import pandas as pd
import pytest

from arbo.errors import InputError
from arbo.sources.formats.place_files import read_places
from arbo.sources.frames import read_frame
from arbo.sources.reading import Options
from tests.support import made

COUNTS = [5, 9, 12, 7] * 5


def table_of(*places, **columns):
    return pd.concat([made.table(COUNTS, place, **columns) for place in places])


def read(table, **options):
    return read_frame(table, Options(**options))


def places_in(table, **options):
    return list(read(table, **options)[0]["location"].unique())


@pytest.mark.parametrize("place", ["Soma", "Total", "Nacional", "ND", "NA", "None", "Exterior", "location"])
def test_a_place_may_be_called_anything(place):
    assert places_in(table_of(place)) == [place]
    rows, notes = read(table_of("Kanifing", place, name=place, temperature=25.0))
    assert rows.groupby("location")["cases"].sum().to_dict() == {"Kanifing": 165, place: 165}
    assert not notes


@pytest.mark.parametrize(
    ("places", "columns", "expected"),
    [
        ([431490], {}, ["4314902"]),
        (["110001", "110020", "RO"], {}, ["1100015", "1100205", "RO"]),
        (["110001"], {"country": "BR"}, ["1100015"]),
        (["110001"], {}, None),
        (["110001", "110002", "110005"], {}, None),
        (["431490", "Soma", "ND"], {}, None),
        (["411001", "560001"], {}, None),
        (["150101"], {"country": "Peru"}, None),
    ],
)
def test_six_digits_are_completed_only_in_a_table_that_is_evidently_brazils(places, columns, expected):
    assert places_in(table_of(*places, **columns)) == (expected or places)


def test_doubtful_codes_are_noted_and_a_places_file_settles_them(tmp_path):
    assert "add a column `country`" in read(table_of("110001"))[1][0]
    (tmp_path / "places.csv").write_text("location,name\n1100015,Alta Floresta\n")
    assert places_in(table_of("110001"), gazetteer=read_places(tmp_path / "places.csv")) == ["1100015"]


def test_codes_that_a_file_showed_to_be_foreign_stay_so(tmp_path):
    table, _ = made.read(
        tmp_path, table_of("150110").rename(columns={"location": "ubigeo"}).to_csv(index=False)
    )
    assert places_in(table) == ["150110"]


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.rename(columns={"location": "municipio", "cases": "casos"}),
        lambda table: table.rename(columns={"population": "pop", "temp_mean": "temperature"}),
        lambda table: table.set_index(["location", "week_start"]),
        lambda table: table.convert_dtypes().astype({"location": "category"}),
        lambda table: table.astype(object),
        lambda table: table.assign(disease="Dengue", shape=[[1, 2]] * len(table)),
        lambda table: table.assign(week_start=table["week_start"].dt.strftime("%d/%m/%Y")),
        lambda table: table.assign(week_start=table["week_start"].dt.tz_localize("Asia/Bangkok")),
        lambda table: table.assign(week_start=table["week_start"] + pd.Timedelta(days=1)),
        lambda table: table.assign(temp_mean=table["temp_mean"] + 273.15),
        lambda table: table.reset_index(drop=True).reindex(range(len(table) + 1)),
        lambda table: pd.concat(
            [table.assign(sex="F", cases=table["cases"] - 1), table.assign(sex="M", cases=1)]
        ),
    ],
)
def test_other_spellings_of_a_table_give_the_same_rows(change):
    table = table_of("A", "B", temp_mean=25.125)
    rows = read(change(table))[0].sort_values(["location", "week_start"])
    assert rows[list(table)].to_numpy().tolist() == table.to_numpy().tolist()


def test_a_row_without_a_place_or_with_an_infinite_count_is_set_aside():
    table = made.table(COUNTS * 3)
    table.loc[2, "location"], table.loc[4, "cases"] = None, np.inf
    rows, [note] = read(table)
    assert len(rows) == 58
    assert "row 3: the location is blank, row 5: 'inf' is not a number of cases" in note


def test_an_empty_table_is_refused():
    with pytest.raises(InputError, match="no rows"):
        read(table_of("A")[:0])
