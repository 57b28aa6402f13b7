"""Each file of a home, damaged in each way, under each command that reads it."""

import os
from types import SimpleNamespace

import pytest

from arbo.bulletin.published import PublishedWeeks
from arbo.data import simulate
from arbo.data.archive.store import Archive
from arbo.data.periods import WEEKLY
from arbo.dhis2.values import wanted_values
from arbo.errors import ArboError, InputError
from arbo.mail.ledger import Ledger
from arbo.mail.letters import plain_letter
from arbo.settings import Mail
from flows.request import Request
from flows.service import journal, prefect_server, schedule, supervise
from flows.upkeep import checks, damage
from flows.weekly.result import RunResult
from registry import pins
from tests.support import harm, runs
from tests.support.harm import arbo

OLD, NEW, LOAD = "published/2025-W09", "published/2025-W10", "archive/loads/000002"
BULLETIN, DHIS2, LOADS = ("bulletin",), ("dhis2", "send"), ("loads", "list")
# Each file, with the commands that cannot work without it. `status`, `backup` and `run` are tried on all.
ESSENTIAL = {
    "archive/format.json": [LOADS, ("loads", "show", "1"), ("loads", "undo", "1")],
    f"{LOAD}/entry.json": [LOADS, ("loads", "undo", "1")],
    f"{LOAD}/rows.parquet": [("loads", "undo", "1")],
    f"{LOAD}/delivered.parquet": [],
    f"{LOAD}/versions.parquet": [],
    "ledger.db": [],
    "mlflow.db": [],
}
SPARED = {
    "last-run.json": [],
    "pins.json": [],
    "dhis2-sent.json": [],
    "ended-series.json": [],
    f"{OLD}/manifest.json": [DHIS2, (*BULLETIN, "--week", "2025-W09")],
    f"{OLD}/quantiles.npz": [DHIS2],
    f"{OLD}/indicators.csv": [DHIS2],
    **{
        f"{NEW}/{name}": [BULLETIN]
        for name in ("manifest.json", "quantiles.npz", "series.npz", "indicators.csv", "alerts.csv")
    },
    "record/dengue/2025-W10.npz": [],
    "cache/dhis2-units.geojson": [DHIS2],
    "cache/ibge-states.geojson": [BULLETIN],
    "cache/ibge-places.csv": [],
    "cache/sinan-dengue-2024-probable.parquet": [],
}
WAYS = [harm.empty, harm.cut, harm.garble]


@pytest.fixture
def run(home, monkeypatch):
    """A run whose flow only reads what a real one reads from the home, and queues one alert."""

    def flow(job, *_):
        published = PublishedWeeks(home.published)
        Archive(home.archive).versions()
        pins.noted(home.root)
        published.record("dengue", simulate.DAY.replace(year=2000), simulate.DAY)
        published.indicators_before("2025-W11")
        letter = plain_letter("abc", Mail(), ["alerted@example.org"], "Subject", "Text")
        Ledger(home.ledger).record("team", {}, letter)
        return RunResult(report=SimpleNamespace(period=WEEKLY), is_newest=True)

    monkeypatch.setattr(supervise, "_run", flow)
    return lambda **options: supervise.execute(Request(str(home.root), **options))[0]


def told(home):
    return "".join(letter.get_content() for letter in runs.outbox(home.root, "operator@example.org"))


@pytest.mark.parametrize("way", WAYS, ids=lambda way: way.__name__)
@pytest.mark.parametrize("name", [*ESSENTIAL, *SPARED])
def test_every_command_names_a_damaged_file_and_the_way_out(home, tmp_path, name, way):
    way(home.root / name)
    backup = [] if name.startswith("cache/") else [("backup", tmp_path / "backup.tar.gz")]
    for command in [("status",), *backup, *(ESSENTIAL | SPARED)[name]]:
        status, said = arbo(home, *command)
        assert status == 1, command
        assert f"{home.root / name} is damaged" in said, command
        assert "Copy it from a backup" in said or "`arbo run` sets it aside" in said, command


@pytest.mark.parametrize("name", SPARED)
def test_a_run_sets_aside_what_it_can_spare_and_still_sends_its_alert(home, run, name):
    harm.garble(home.root / name)
    content = (home.root / name).read_bytes()
    result = run(only_if_changed=True)
    assert len(runs.outbox(home.root, "alerted@example.org")) == 1
    assert (home.damaged / name).read_bytes() == content
    assert all(f"{home.root / name} is damaged" in text for text in (result.warnings[0], told(home)))
    assert "was moved to" in arbo(home, "status")[1]
    assert damage.find(home) == []


@pytest.mark.parametrize("name", ["archive/format.json", f"{LOAD}/entry.json", f"{LOAD}/versions.parquet"])
@pytest.mark.parametrize("way", WAYS, ids=lambda way: way.__name__)
def test_a_run_stops_at_a_damaged_archive_and_tells_the_operator(home, run, name, way):
    way(home.root / name)
    with pytest.raises(ArboError, match=f"{name} is damaged. Copy it from a backup"):
        run()
    assert name in told(home)


@pytest.mark.parametrize("name", [f"{LOAD}/delivered.parquet", "mlflow.db"])
def test_the_operator_hears_of_damage_that_the_run_did_not_meet(home, run, name):
    harm.cut(home.root / name)
    assert run().report
    assert f"{name} is damaged" in told(home)


def test_a_damaged_ledger_stops_the_mail_commands_and_reaches_the_operator(home, run, monkeypatch):
    harm.cut(home.ledger)
    for command in (["list"], ["send"], ["drop", "abc"]):
        status, said = arbo(home, "mail", *command)
        assert (status, str(home.ledger) in said, "backup" in said) == (1, True, True)
    with pytest.raises(ArboError, match=r"ledger\.db"):
        run()
    assert "ledger.db" in told(home)
    for letter in home.outbox.glob("*.eml"):
        letter.unlink()
    monkeypatch.setattr(journal, "is_due", lambda *_: False)
    assert schedule.check.fn(str(home.root)) == "nothing is due"
    assert "ledger.db" in told(home)


def test_damage_that_is_met_only_when_the_mail_is_sent_reaches_the_operator(home, run, monkeypatch):
    flow = supervise._run
    monkeypatch.setattr(supervise, "_run", lambda *given: (flow(*given), harm.cut(home.ledger))[0])
    assert "ledger.db" in run().problems[0]
    assert journal.read(home).state == "incomplete"
    assert "ledger.db" in told(home)


def test_an_emptied_ledger_is_started_anew_and_reported(home, run):
    harm.empty(home.ledger)
    assert "ledger.db is damaged (it is empty)" in run().warnings[0]
    assert len(runs.outbox(home.root, "alerted@example.org")) == 1


@pytest.mark.slow
def test_the_models_command_names_a_damaged_registry(home):
    harm.cut(home.registry)
    done = runs.command("models", "list", "--home", home.root)
    assert done.returncode == 1
    assert f"{home.registry} is damaged" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("name", [f"{LOAD}/rows.parquet", "archive/loads/000001/entry.json"])
def test_a_file_that_the_archive_lacks_is_damage(home, name):
    (home.root / name).unlink()
    assert f"{name} is damaged (it is missing)" in arbo(home, "status")[1]


def test_one_changed_byte_in_a_load_is_noticed(home):
    path = home.root / LOAD / "versions.parquet"
    content = path.read_bytes()
    whole = Archive(home.archive).versions()
    for at in range(50, len(content) // 3, 97):
        path.write_bytes(content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :])
        assert damage.find(home, True, path) or Archive(home.archive).versions().equals(whole), at


def test_a_file_is_read_again_only_when_it_has_changed_or_the_search_is_thorough(home, monkeypatch):
    assert damage.find(home) == []
    monkeypatch.setattr(checks.zipfile.ZipFile, "testzip", lambda _: "rotten")
    assert damage.find(home) == []
    os.utime(changed := home.root / OLD / "quantiles.npz", (0, 0))
    assert [one.path for one in damage.find(home)] == [changed]
    rotten = damage.find(home, thorough=True)
    assert len(rotten) > 1
    assert damage.find(home) == rotten


def test_a_file_that_may_not_be_read_is_not_taken_for_damaged(home, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(checks.zipfile, "ZipFile", refuse)
    assert damage.set_aside(home) == []


def test_nothing_is_moved_in_the_home_of_a_later_release(home, run):
    (home.archive / "format.json").write_text('{"format": 99}')
    (home.root / "pins.json").write_text('{"dengue": {"new": "form"}}')
    with pytest.raises(InputError, match="newer"):
        run()
    assert not home.damaged.exists()


def test_dhis2_gets_the_other_weeks_when_files_have_been_set_aside(home):
    for week in (OLD, NEW):
        manifest = home.root / week / "manifest.json"
        manifest.write_text(manifest.read_text().replace('"simulated": true', '"simulated": false'))
    harm.cut(home.root / OLD / "indicators.csv")
    harm.cut(home.root / NEW / "quantiles.npz")
    damage.set_aside(home)
    wanted = wanted_values(PublishedWeeks(home.published), {simulate.location(0): "unit"}, "WeeklySunday")
    assert len(wanted.values) == 1


@pytest.mark.parametrize("way", [harm.cut, harm.garble], ids=lambda way: way.__name__)
def test_prefects_database_is_seen_to_be_damaged(home, way):
    assert not prefect_server._is_damaged(home.registry)  # any database will do
    way(home.registry)
    assert prefect_server._is_damaged(home.registry)
