"""A program written against any release keeps working, and what that release stored is still read."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from arbo.data import simulate
from arbo.data.weeks import WEEK
from flows.weekly import record_files
from tests.support import made, surface

FIXTURES = Path(__file__).with_name("fixtures")
RELEASES = sorted(FIXTURES.glob("surface-*.json"))


@pytest.fixture(scope="module")
def today():
    return surface.describe()


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_no_name_default_flag_or_setting_is_gone(released, today):
    for owner, names in released["may grow"].items():
        assert set(names) <= set(today["may grow"].get(owner, ())), owner


def test_columns_and_positional_arguments_keep_their_places(released, today):
    for owner, names in released["may grow at the end"].items():
        assert today["may grow at the end"][owner][: len(names)] == names, owner


def test_every_command_and_function_is_still_there_and_requires_nothing_new(released, today):
    for owner, names in released["may shrink"].items():
        assert set(today["may shrink"][owner]) <= set(names), owner


@pytest.mark.parametrize("backup", sorted(FIXTURES.glob("home-*")), ids=lambda path: path.name)
def test_the_columns_that_each_stored_home_published_are_still_there(backup, today):
    """The second release changed the order of the first one's columns, so only its own order is held."""
    with tarfile.open(backup) as bundle:
        headers = {
            Path(member.name).stem: bundle.extractfile(member).readline().decode().strip().split(",")
            for member in bundle
            if Path(member.name).match("published/*/*.csv")
        }
    for table in ("forecasts", "indicators", "alerts"):
        columns = today["may grow at the end"][f"api.forecast: columns of {table}"]
        assert set(headers[table]) <= set(columns)


def test_a_stored_track_record_is_read_whole(tmp_path):
    """A run passes over a record that it cannot read, so the restored homes' runs would not show a loss."""
    with tarfile.open(FIXTURES / "home-format-2-pinned.tar.xz") as bundle:
        bundle.extractall(tmp_path, filter="data")
    cases = pd.read_csv(tmp_path / "simulated-cases.csv", parse_dates=["week_start", "as_of"])
    next_week = cases[cases["week_start"] == cases["week_start"].max()].drop_duplicates("location")
    next_week = next_week.assign(
        week_start=pd.Timestamp(simulate.DAY), as_of=pd.Timestamp(simulate.DAY + WEEK)
    )
    panel = made.history(pd.concat([cases, next_week], ignore_index=True)).as_of(simulate.DAY + WEEK).panel

    entries = record_files.load(tmp_path / "record", panel).entries
    with np.load(tmp_path / "record/dengue/2025-W10.npz") as stored:
        assert len(entries) == stored["entries"] > 20
        for index, entry in enumerate(entries):
            assert list(entry.quantiles) == stored[f"{index}.models"].tolist()
            np.testing.assert_array_equal(list(entry.quantiles.values()), stored[f"{index}.quantiles"])
