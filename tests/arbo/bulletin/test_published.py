import os

import pytest

from arbo.bulletin.published import PublishedWeeks, write_files
from arbo.data.weeks import WEEK, week_label
from tests.support.made import LAST


def publish(weeks, week, text):
    with weeks.publishing(week_label(week)) as draft:
        write_files(
            draft, {"manifest.json": "{}", "forecasts.csv": text, "index.html": text, "places/a.html": text}
        )


def test_a_failure_or_a_kill_leaves_the_week_as_it_was(tmp_path):
    weeks = PublishedWeeks(tmp_path)
    publish(weeks, LAST, "first")
    with pytest.raises(OSError, match="full"), weeks.publishing(week_label(LAST)) as draft:
        write_files(draft, {"index.html": "second"})
        raise OSError("full")
    (tmp_path / "2024-W10").rename(tmp_path / ".old-2024-W10")  # killed between the two renames
    weeks.tidy()
    assert (tmp_path / "latest/index.html").read_text() == "first"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["2024-W10", "latest"]


def test_latest_is_the_newest_week_and_pruning_keeps_forecasts(tmp_path):
    weeks = PublishedWeeks(tmp_path)
    publish(weeks, LAST, "new")
    publish(weeks, LAST - WEEK, "old")
    weeks.prune(keep=1)
    assert (tmp_path / "latest/places/a.html").read_text() == "new"
    assert sorted(path.name for path in (tmp_path / "2024-W09").iterdir()) == [
        "forecasts.csv",
        "manifest.json",
    ]


def test_every_file_is_on_disk_before_the_week_takes_its_name(tmp_path, monkeypatch):
    flushed = {}

    def fsync(descriptor):
        flushed[os.fstat(descriptor).st_ino] = (tmp_path / "2024-W10").exists()

    monkeypatch.setattr(os, "fsync", fsync)
    publish(PublishedWeeks(tmp_path), LAST, "text")
    week = tmp_path / "2024-W10"
    before = {path.stat().st_ino: False for path in [week, *week.rglob("*")]}
    assert flushed == before | {tmp_path.stat().st_ino: True}
