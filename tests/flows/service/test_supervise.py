"""What surrounds a run. The flow itself is replaced by the outcomes that each test gives it."""

import json
import logging
from dataclasses import replace
from datetime import date, timedelta
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from arbo.bulletin.published import PublishedWeeks, write_files
from arbo.data.archive.store import Archive
from arbo.data.periods import WEEKLY
from arbo.data.weeks import WEEK, last_complete_week, week_label
from arbo.errors import ArboError
from arbo.mail.ledger import Ledger
from arbo.mail.letters import plain_letter
from arbo.settings import Mail
from flows.cli import app
from flows.home import Home
from flows.request import Request
from flows.service import journal, presence, servers, supervise
from flows.weekly.result import RunResult
from tests.support import made, runs
from tests.support.loads import add

THIS_WEEK = last_complete_week(date.today())
PUBLISHED = RunResult(
    report=SimpleNamespace(week=THIS_WEEK, period=WEEKLY), is_newest=True, data_week=THIS_WEEK
)


@pytest.fixture
def home(tmp_path):
    (tmp_path / "arbo.toml").write_text('[mail]\noperator = ["operator@example.org"]\n')
    return Home(tmp_path)


@pytest.fixture
def run(home, monkeypatch):
    def run(outcome, *, scheduled=False, look_back=False):
        def flow(*_):
            if isinstance(outcome, Exception):
                raise outcome
            return outcome

        if look_back:
            add(Archive(home.archive), made.table([10] * 30), made.LAST + WEEK)
        request = Request(str(home.root), as_of=made.LAST if look_back else None, only_if_changed=scheduled)
        monkeypatch.setattr(supervise, "_run", flow)
        supervise.execute(request)

    return run


def notices(home):
    return [letter.get_content() for letter in runs.outbox(home.root, "operator@example.org")]


def arbo(home, *arguments):
    return CliRunner().invoke(app, [*arguments, "--home", str(home.root)], catch_exceptions=False)


def status(home):
    result = arbo(home, "status", "--json")
    health = json.loads(result.stdout)
    assert result.exit_code == (0 if health["ok"] else 1)
    return health


def test_each_fault_of_a_week_is_told_once(home, run):
    for cause in ("row 2 is broken", "row 2 is broken", "the archive is broken"):
        with pytest.raises(ArboError):
            run(ArboError(cause))
    for problems in (["no MLflow at 0x7f01"], ["no MLflow at 0x7fe2", "no InfoDengue"], ["no InfoDengue"]):
        run(replace(PUBLISHED, problems=tuple(problems)))
    assert len(notices(home)) == 4
    for fault in ("row 2", "the archive", "no MLflow", "no InfoDengue"):
        assert sum(fault in text for text in notices(home)) == 1


def test_a_mail_server_that_refuses_everything_does_not_multiply_notices(home, run, mail_server, monkeypatch):
    inbox, mail = mail_server()
    monkeypatch.setenv("ARBO_MAIL", mail.model_dump_json(exclude={"operator"}))
    for queue_number in range(5):
        inbox.replies["DATA"] = f"554 5.7.1 Refused as Q{queue_number}"
        run(replace(PUBLISHED, problems=("no MLflow",)))
    assert status(home)["unsent_mail"] == 2  # one of MLflow, and one of the refusal


def test_a_silent_source_is_told_though_the_current_week_is_published(home, run):
    run(replace(PUBLISHED, weeks_late=3, data_week=THIS_WEEK - 3 * WEEK))
    first = journal.read(home)
    assert (first.week, notices(home), status(home)["ok"]) == (THIS_WEEK - 3 * WEEK, [], True)
    for _ in range(2):
        run(replace(PUBLISHED, weeks_late=7, data_week=THIS_WEEK - 7 * WEEK))
    [notice] = notices(home)
    assert "gone silent" in notice
    assert "7 weeks late" in status(home)["attention"][0]
    assert journal.read(home).new_week_at == first.new_week_at


def test_a_look_back_sends_nothing_and_leaves_the_journal(home, run):
    run(PUBLISHED)
    Ledger(home.ledger).record("team", {}, plain_letter("abc", Mail(), ["a@example.org"], "Subject", "Text"))
    before = home.last_run.read_bytes(), home.ledger.read_bytes()
    run(replace(PUBLISHED, weeks_late=9, problems=("no MLflow",)), look_back=True)
    with pytest.raises(ArboError, match="failed unexpectedly"):
        run(KeyError("a bug"), look_back=True)
    assert (home.last_run.read_bytes(), home.ledger.read_bytes()) == before
    assert not home.outbox.exists()


def test_the_heartbeat_follows_only_a_successful_scheduled_run(home, run, service, monkeypatch):
    monkeypatch.setenv("ARBO_MONITOR__HEARTBEAT_URL", f"{service.settings.ibge}/ping?key=s3cret")
    service.faults = [(200, b"")] * 9
    with pytest.raises(ArboError):
        run(ArboError("broken"), scheduled=True)
    run(PUBLISHED, scheduled=True, look_back=True)
    assert not service.requests
    run(PUBLISHED, scheduled=True)
    run(ArboError("never reached, as nothing is new"), scheduled=True)
    run(PUBLISHED)
    assert [query for _, query in service.requests] == [{"key": "s3cret"}] * 2


def test_a_failed_heartbeat_neither_fails_the_run_nor_shows_its_url(
    home, run, service, monkeypatch, capsys, caplog
):
    caplog.set_level(logging.DEBUG)
    service.down = True
    for url in (service.settings.ibge, f"http://127.0.0.1:{servers.claim_port()}", "http://127.0.0.1:port"):
        monkeypatch.setenv("ARBO_MONITOR__HEARTBEAT_URL", f"{url}/s3cret")
        run(PUBLISHED, scheduled=True)
    shown = capsys.readouterr().err
    assert shown.count("heartbeat could not be sent") == 3
    assert "s3cret" not in shown + caplog.text + repr(Request(str(home.root)).settings())
    assert status(home)["ok"]


def publish(home, levels, zika=(), **state):
    manifest = {"week": "W", "reference_date": str(THIS_WEEK), "as_of": str(date.today()), "simulated": False}
    rows = [*(f"dengue,{level}" for level in levels), *(f"zika,{level}" for level in zika)]
    table = "\n".join(["location,disease,level", *(f'"Town, {at}",{row}' for at, row in enumerate(rows))])
    with PublishedWeeks(home.published).publishing(week_label(THIS_WEEK)) as draft:
        write_files(draft, {"manifest.json": json.dumps(manifest | state), "indicators.csv": f"{table}\n"})


@pytest.mark.parametrize(("unknown", "ok"), [(1, True), (2, False)])
def test_status_counts_the_levels_and_minds_when_half_are_unknown(home, run, unknown, ok):
    run(PUBLISHED)
    publish(home, ["no_data"] * unknown + ["severe"] * 2)
    health = status(home)
    assert health["levels"] == {"calm": 0, "watch": 0, "no_data": unknown, "warning": 0, "severe": 2}
    assert health["ok"] == ok


def test_diseases_that_report_do_not_hide_one_that_has_gone_dark(home, run):
    run(PUBLISHED)
    publish(home, ["calm"] * 9, zika=["no_data"] * 2)
    assert status(home)["attention"] == ["2 of 2 places are at no_data for zika; the bulletin says why"]


def test_status_follows_an_undo_and_its_undoing(home, run):
    archive = Archive(home.archive)
    for cases in (10, 70):
        add(archive, made.table([cases] * 30), made.LAST + WEEK)
    warning = archive.entries().find("2").warning
    run(replace(PUBLISHED, warnings=(warning,)))
    publish(home, ["calm"], load=2, undos=0)
    arbo(home, "loads", "undo", "2")
    assert status(home)["attention"] == ["load 2 was undone; `arbo run` will correct the bulletin"]
    assert "Load 2 (cases.csv) is back in force." in arbo(home, "loads", "undo", "3").stdout
    assert status(home)["attention"] == [warning]
    assert "Load 2 (cases.csv) is withdrawn again." in arbo(home, "loads", "undo", "4").stdout
    publish(home, ["calm"], load=1, undos=3)
    assert status(home)["ok"]


def test_status_keeps_its_keys(home):
    assert set(status(home)) == {
        "ok", "attention", "last_run", "state", "week", "simulated", "data_end", "data_age_days",
        "weeks_late", "unsent_mail", "service", "service_alive", "run_overdue", "levels",
    }  # fmt: skip


def test_status_tells_a_running_a_stopped_and_a_dead_service_apart(home, run):
    def seen():
        return tuple(map(status(home).get, ("service", "service_alive", "ok")))

    run(PUBLISHED)
    assert seen() == ("never started", False, True)
    with presence.serving(home):
        assert seen() == ("running", True, True)
    assert seen() == ("stopped", False, True)
    with pytest.raises(ArboError), presence.serving(home):
        raise ArboError("The schedule has stopped.")
    assert seen() == ("died", False, False)


def test_status_shows_a_scheduled_run_that_did_not_start(home, run):
    run(PUBLISHED)
    with presence.serving(home):
        assert not status(home)["run_overdue"]
        earlier = journal.now() - timedelta(days=8)
        journal.write(home, journal.read(home).model_copy(update={"started": earlier}))
        health = status(home)
    assert health["run_overdue"]
    assert "has not started" in health["attention"][0]


def test_an_alert_that_nobody_received_is_visible_until_its_address_is_corrected(home, run, mail_server):
    inbox, mail = mail_server()
    inbox.refused = {"nrth@example.org"}
    settings = (
        f'[mail]\nhost = "127.0.0.1"\nport = {mail.port}\nsecurity = "none"\n[[teams]]\nname = "north"\n'
    )
    home.settings.write_text(f'{settings}to = ["nrth@example.org"]\n')
    letter = plain_letter("abc", mail, ["nrth@example.org"], "Subject", "Text")
    Ledger(home.ledger).record("north", {}, replace(letter, team="north"))
    for _ in range(10):
        run(PUBLISHED)
    assert "reached nobody in: north" in status(home)["attention"][0]
    assert "550 No such user" in arbo(home, "mail", "list").stdout
    home.settings.write_text(f'{settings}to = ["north@example.org"]\n')
    arbo(home, "mail", "send")
    assert [recipients for recipients, _ in inbox.received] == [["north@example.org"]]
    assert status(home)["ok"]


def test_a_dropped_message_is_no_longer_owed_nor_counted_as_told(home):
    ledger, letter = Ledger(home.ledger), plain_letter("abc", Mail(), ["a@example.org"], "Subject", "Text")
    ledger.record(letter.team, {("dengue", "1"): ("severe", letter.week)}, letter)
    with pytest.raises(ArboError, match="No message 'ab' is waiting"):
        arbo(home, "mail", "drop", "ab")
    arbo(home, "mail", "drop", "abc")
    assert (ledger.owed(), ledger.told(letter.team)) == ([], {})
