from datetime import datetime

import pandas as pd
import pytest

from arbo.data.places import Gazetteer
from arbo.errors import InputError
from arbo.settings import Data
from arbo.sources import stations
from arbo.sources.files import read_files
from arbo.sources.reading import Options
from tests.arbo.sources.samples import inmet
from tests.support import made

DAILY = (
    "Codigo Estacao: A999\nPeriodicidade da Medicao: Diaria\n\nData Medicao;TEMPERATURA MEDIA, DIARIA "
    "(AUT)(°C);\n"
)
PORTAL = '"Data";"Hora (UTC)";"Temp. Ins. (C)"\n'


@pytest.mark.parametrize(
    "content",
    [
        inmet().encode("cp1252"),
        DAILY + "2023-12-31;null;\n" + "".join(f"2024-01-0{day};24,5;\n" for day in range(1, 7)),
        PORTAL
        + "".join(f'"0{day}/01/2024";"{hour:02d}00";"24,5"\n' for day in range(1, 7) for hour in range(24)),
    ],
    ids=["yearly", "BDMEP", "portal"],
)
def test_each_kind_gives_the_air_temperature(tmp_path, content):
    result, _ = made.read(tmp_path, content, location="4314902")
    assert result.astype(str).to_numpy().tolist() == [["4314902", "2023-12-31", "24.5"]]


def test_monthly_readings_are_dated_at_the_start_of_the_month(tmp_path):
    result, _ = made.read(tmp_path, DAILY.replace("Diaria", "Mensal") + "2024-02-29;24,2;\n")
    assert result["month_start"].astype(str).tolist() == ["2024-02-01"]


def test_a_week_of_daytime_readings_only_is_missing(tmp_path):
    result, notes = made.read(
        tmp_path, inmet(hours=336, value=lambda hour: "30" if hour < 168 or 8 < hour % 24 < 20 else "-9999")
    )
    assert len(result) == 1
    assert "too few readings" in notes
    with pytest.raises(InputError, match="no temperature"):
        made.read(tmp_path, inmet(value=lambda hour: ""))


def test_a_week_that_spans_two_files_is_whole(tmp_path):
    (tmp_path / "a").write_text(inmet(hours=84, value=lambda hour: "20"))
    (tmp_path / "b").write_text(inmet(datetime(2024, 1, 3, 15), 84, lambda hour: "30"))
    assert made.read_paths(tmp_path / "a", tmp_path / "b")[0]["temp_mean"].tolist() == [25]


@pytest.mark.parametrize(
    ("data", "served"), [(Data(), ["near"]), (Data(stations={"A999": ["far"]}), ["far", "near"])]
)
def test_stations_serve_places_by_distance_or_by_setting(tmp_path, data, served):
    (tmp_path / "station").write_text(inmet())
    reading = read_files([tmp_path / "station"], Options())[0]
    places = Gazetteer(
        pd.DataFrame({"latitude": [-30.0, -8.0], "longitude": [-51.2, -35.0]}, ["near", "far"])
    )
    stations.assign(reading, ["near", "far"], places, data)
    assert sorted(reading.table["location"]) == served
