import shutil
import tarfile
from pathlib import Path

import pandas as pd
import pytest

from arbo.data import simulate
from arbo.data.archive.store import Archive
from flows.home import Home
from flows.upkeep import damage
from tests.support import made
from tests.support.loads import add


@pytest.fixture(scope="session")
def sound_home(tmp_path_factory):
    """An earlier release's home, with an older week, a load by this release, and each optional file."""
    root = tmp_path_factory.mktemp("sound")
    with tarfile.open(Path(__file__).parents[2] / "fixtures/home-format-2-pinned.tar.xz") as bundle:
        bundle.extractall(root, filter="data")
    older = shutil.copytree(root / "published/2025-W10", root / "published/2025-W09")
    manifest = (older / "manifest.json").read_text()
    (older / "manifest.json").write_text(manifest.replace("W10", "W09").replace("03-08", "03-01"))
    add(Archive(root / "archive"), made.table(range(300)), simulate.DAY)
    (root / "arbo.toml").write_text(
        '[mail]\noperator = ["operator@example.org"]\n[dhis2]\nurl = "http://127.0.0.1:1"\n'
    )
    (root / "dhis2-sent.json").write_text('{"url": "http://127.0.0.1:1", "values": {}}')
    (root / "ended-series.json").write_text('[["A", "zika", "2024-02-25"]]')
    (root / "cache").mkdir()
    for name in ("dhis2-units.geojson", "ibge-states.geojson"):
        (root / "cache" / name).write_text('{"type": "FeatureCollection", "features": []}')
    (root / "cache/ibge-places.csv").write_text("location,name,state,population\n4314902,Town,RS,9\n")
    pd.DataFrame({"cases": range(9)}).to_parquet(root / "cache/sinan-dengue-2024-probable.parquet")
    assert damage.find(Home(root)) == []
    return root


@pytest.fixture
def home(sound_home, tmp_path, monkeypatch):
    # `enter` would point this process's temporary files at the home, for all later tests.
    monkeypatch.setattr(Home, "enter", lambda _: None)
    return Home(shutil.copytree(sound_home, tmp_path / "home", symlinks=True))
