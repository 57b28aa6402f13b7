import json

from arbo.sources.formats.place_files import read_places
from arbo.sources.services import ibge


def test_no_places_file_gives_an_empty_gazetteer():
    assert read_places(None).table.empty


def test_downloaded_boundaries_are_parsed_again_only_when_they_change(tmp_path):
    assert not ibge.boundaries(tmp_path)
    for code in ("43", "4314902"):
        geometry = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1]]]}
        (tmp_path / ibge.STATES).write_text(json.dumps({"features": [{"id": code, "geometry": geometry}]}))
        assert ibge.boundaries(tmp_path) is ibge.boundaries(tmp_path)
    assert list(ibge.boundaries(tmp_path)) == ["4314902"]
