import threading

import pytest

from arbo.data.archive.store import Archive
from flows.home import Home
from flows.upkeep import backups, damage
from tests.support import harm
from tests.support.harm import arbo

VERSIONS = "archive/loads/000002/versions.parquet"


@pytest.fixture
def file(tmp_path):
    return tmp_path / "backups" / "arbo.tar.gz"


def names(file):
    return sorted(path.name for path in file.parent.iterdir())


def restored(file):
    home = Home(file.parents[1] / f"from {file.name}")
    status, said = arbo(home, "restore", file)
    assert status == 0
    return home, said


def test_several_backups_are_kept_and_the_named_file_is_the_newest(home, file):
    for number in "1234":
        (home.root / "Thumbs.db").write_text(number * 200)  # a user's file, and no database
        assert arbo(home, "backup", file, "--keep", 3)[0] == 0
    assert names(file) == ["arbo.older-1.tar.gz", "arbo.older-2.tar.gz", "arbo.tar.gz"]
    copies = [restored(file.with_name(name))[0] for name in names(file)]
    assert [(copy.root / "Thumbs.db").read_text()[0] for copy in copies] == ["3", "2", "4"]
    assert arbo(copies[-1], "status", "--json") == arbo(home, "status", "--json")


@pytest.mark.parametrize("name", [VERSIONS, "ledger.db", "mlflow.db", "published/2025-W09/manifest.json"])
def test_damage_replaces_no_good_backup_and_what_is_sound_is_saved_beside_it(home, file, name):
    arbo(home, "backup", file)
    good = file.read_bytes()
    harm.cut(home.root / name)
    assert [arbo(home, "backup", file)[0] for _ in range(2)] == [1, 1]
    assert (file.read_bytes(), names(file)) == (good, ["arbo.partial.tar.gz", "arbo.tar.gz"])
    copy, said = restored(file.with_name("arbo.partial.tar.gz"))
    assert f"this backup lacks {name}" in said
    assert (copy.damaged / name).read_bytes() == (home.root / name).read_bytes()
    assert damage.find(copy) == []
    assert Archive(copy.archive).versions().shape[0] > 300


@pytest.mark.parametrize(
    ("name", "written"), [("ledger.db", "arbo.tar.gz"), (VERSIONS, "arbo.partial.tar.gz")]
)
def test_a_first_backup_gets_its_name_if_the_archive_is_sound(home, file, name, written):
    harm.garble(home.root / name)
    assert arbo(home, "backup", file)[0] == 1
    assert names(file) == [written]


def test_a_backup_that_was_written_wrongly_replaces_nothing(home, file, monkeypatch):
    arbo(home, "backup", file)
    good, write = file.read_bytes(), backups._write
    monkeypatch.setattr(backups, "_write", lambda *given: (write(*given), harm.garble(given[1])))
    status, said = arbo(home, "backup", file)
    assert (status, file.read_bytes(), names(file)) == (1, good, ["arbo.tar.gz"])
    assert "cannot be read back" in said


def test_a_backup_waits_for_a_run_to_end(home, file, monkeypatch):
    outcome, waiting = [], threading.Event()
    monkeypatch.setattr("flows.console.note", lambda _: waiting.set())
    backup = threading.Thread(target=lambda: outcome.append(arbo(home, "backup", file)))
    with home.lock():
        assert arbo(home, "backup", file, "--wait-hours", 0)[0] == 1
        waiting.clear()
        backup.start()
        assert waiting.wait(300)
        (home.root / "the run's last file").touch()
    backup.join()
    assert outcome[0][0] == 0
    assert (restored(file)[0].root / "the run's last file").exists()


def test_an_archive_on_another_disk_is_saved_and_not_its_link(home, file, tmp_path):
    home.archive.symlink_to(home.archive.rename(tmp_path / "other disk"))
    arbo(home, "backup", file)
    assert not restored(file)[0].archive.is_symlink()


def wrong_checksum(path):
    path.write_bytes(path.read_bytes()[:-8] + bytes(8))


@pytest.mark.parametrize("way", [harm.empty, harm.cut, harm.garble, wrong_checksum])
def test_a_damaged_backup_is_not_restored(home, file, tmp_path, way):
    arbo(home, "backup", file)
    way(file)
    status, said = arbo(Home(tmp_path / "new"), "restore", file)
    assert (status, list(tmp_path.glob("new/*"))) == (2, [])
    assert f"{file} is not a whole backup" in said
