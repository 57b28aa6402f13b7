"""`arbo init` for a team outside Brazil, and `arbo bulletin`."""

import json

import pandas as pd
import pypdf
import pytest

from arbo.data import simulate
from flows.request import Request
from tests.support import made, runs


def square(name, west, south):
    ring = [[west, south], [west + 1, south], [west + 1, south + 1], [west, south + 1], [west, south]]
    return {
        "type": "Feature",
        "properties": {"name": name},
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }


@pytest.fixture
def abroad(tmp_path):
    rows = [
        {"provincia": "Maynas", "distrito": district, "fecha": week, "casos": 5}
        for district in ("Belén", "Punchana")
        for week in made.weeks(8)
    ]
    pd.DataFrame(rows).to_csv(tmp_path / "casos.csv", index=False)
    shapes = {"type": "FeatureCollection", "features": [square("BELEN", -74, -4)]}
    (tmp_path / "mapa.geojson").write_text(json.dumps(shapes))
    return tmp_path


def test_init_abroad_writes_parents_coordinates_and_a_schedule(abroad):
    arguments = (
        "--cases casos.csv --disease dengue --boundaries mapa.geojson --open-meteo --coordinates -3,-73"
    )
    more = "--language", "es", "--timezone", "America/Lima", "--department", 'Gerencia "de" Salud'
    result = runs.command("init", *arguments.split(), *more, cwd=abroad)
    assert result.returncode == 0, result.stderr
    settings, places = Request(str(abroad)).settings(), pd.read_csv(abroad / "places.csv").set_index("name")
    assert (settings.bulletin.language, settings.bulletin.department) == ("es", 'Gerencia "de" Salud')
    assert (settings.schedule.timezone, settings.watch.open_meteo) == ("America/Lima", True)
    assert places.loc["Belén", ["parent", "latitude", "longitude"]].tolist() == ["Maynas", -3.5, -73.5]
    assert places.loc["Punchana", ["parent", "latitude", "longitude"]].tolist() == ["Maynas", -3, -73]
    assert "have no population" in result.stderr


@pytest.mark.parametrize("wrong", ["--coordinates 95,10", "--timezone Lima", "--logo casos.csv"])
def test_init_refuses_a_wrong_option_and_writes_nothing(abroad, wrong):
    result = runs.command("init", "--cases", "casos.csv", "--disease", "dengue", *wrong.split(), cwd=abroad)
    assert (result.returncode, wrong.split()[1] in result.stderr) == (2, True)
    assert not (abroad / "arbo.toml").exists()


@pytest.mark.xdist_group("weekly")
def test_a_places_documents_are_made_on_request_with_todays_note(home, tmp_path):
    runs.add_settings(home, '[bulletin]\nnote = "Written after the run."\n')
    result = runs.command(
        "bulletin", simulate.location(2), "--language", "es", "--out", tmp_path, "--home", home
    )
    pdf, word = result.stdout.splitlines()
    text = pypdf.PdfReader(pdf).pages[0].extract_text()
    assert all(part in text for part in ("Written after the run.", "Dengue en Campo Alto", "Datos simulados"))
    assert word.endswith(".docx")
    refused = runs.command("bulletin", "Nowhere", "--home", home)
    assert (refused.returncode, "no place called 'Nowhere'" in refused.stderr) == (2, True)
