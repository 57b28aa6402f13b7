import pytest

from arbo.bulletin.published import Shelf, write_files
from arbo.data.weeks import WEEK
from tests.support.made import LAST


def publish(shelf, week, text):
    with shelf.publishing(week) as draft:
        write_files(
            draft, {"manifest.json": "{}", "forecasts.csv": text, "index.html": text, "places/a.html": text}
        )


def test_a_failure_or_a_kill_leaves_the_week_as_it_was(tmp_path):
    shelf = Shelf(tmp_path)
    publish(shelf, LAST, "first")
    with pytest.raises(OSError, match="full"), shelf.publishing(LAST) as draft:
        write_files(draft, {"index.html": "second"})
        raise OSError("full")
    (tmp_path / "2024-W10").rename(tmp_path / ".old-2024-W10")  # killed between the two renames
    shelf.tidy()
    assert (tmp_path / "latest/index.html").read_text() == "first"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["2024-W10", "latest"]


def test_latest_is_the_newest_week_and_pruning_keeps_forecasts(tmp_path):
    shelf = Shelf(tmp_path)
    publish(shelf, LAST, "new")
    publish(shelf, LAST - WEEK, "old")
    shelf.prune(keep=1)
    assert (tmp_path / "latest/places/a.html").read_text() == "new"
    assert sorted(path.name for path in (tmp_path / "2024-W09").iterdir()) == [
        "forecasts.csv",
        "manifest.json",
    ]
