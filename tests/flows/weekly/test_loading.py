import json
from datetime import timedelta

import pytest

from arbo.bulletin.published import PublishedWeeks, write_files
from arbo.data.archive.delivery import Part
from arbo.data.archive.store import Archive
from arbo.data.weeks import WEEK, saturday_of, week_label
from flows.home import BusyError, Home
from flows.request import Request
from flows.weekly import changes, loading
from flows.weekly.home_state import HomeState
from flows.weekly.plan import Findings, plan_run
from tests.support import made, runs
from tests.support.loads import cases_on

DAY = made.LAST + WEEK
RIGHT, WRONG = (Part.of("cases.csv", made.table([cases] * 30)) for cases in (10, 70))


def job(root, day=DAY, **data):
    return Request(str(root), data, day, models=["baseline"]).job()


def planned(root, day=DAY, data=(), **found):
    asked = job(root, day, **dict(data))
    return asked, plan_run(HomeState.of(Home(root)), asked, Findings(**found))


def load(root, part, day=DAY, **data):
    return loading.load(*planned(root, day, data), Archive(root / "archive").versions(), [part], [])


def publish(home, week, silent=False):
    manifest = {"reference_date": str(saturday_of(week)), "as_of": str(week + WEEK)}
    manifest["week"] = week_label(week)
    manifest |= planned(home.root, week + WEEK, week=week, is_silent=silent)[1].manifest
    with PublishedWeeks(home.published).publishing(week_label(week)) as draft:
        write_files(draft, {"manifest.json": json.dumps(manifest)})


def test_withdrawn_content_comes_back_only_when_named_on_the_command_line(tmp_path):
    archive = Archive(tmp_path / "archive")
    load(tmp_path, RIGHT)
    load(tmp_path, WRONG)
    digest = changes.files_digest(job(tmp_path))
    archive.undo(2)
    assert changes.files_digest(job(tmp_path)) != digest
    assert "left out" in load(tmp_path, WRONG).warnings[0]
    assert cases_on(archive, DAY) == [10] * 30
    assert "used again" in load(tmp_path, WRONG, cases=["cases.csv"]).warnings[0]
    assert cases_on(archive, DAY) == [70] * 30
    assert not load(tmp_path, WRONG).warnings


def test_a_withdrawn_answer_of_a_service_is_not_reloaded_silently(tmp_path):
    archive = Archive(tmp_path / "archive")
    loading.load(*planned(tmp_path), None, [], [WRONG])
    archive.undo(1)
    [warning] = loading.load(*planned(tmp_path), None, [], [WRONG]).warnings
    assert "load 1, which was undone" in warning
    assert not loading.load(*planned(tmp_path), archive.versions(), [], [WRONG]).warnings


def test_a_look_back_neither_stores_nor_backdates_what_it_reads(tmp_path):
    load(tmp_path, RIGHT)
    earlier = DAY - timedelta(days=1)
    assert [planned(tmp_path, day)[1].kind for day in (earlier, DAY)] == ["past", "current"]
    versions = load(tmp_path, WRONG, earlier).versions
    assert set(versions.loc[versions["known_on"] <= str(earlier), "cases"]) == {10}
    assert len(Archive(tmp_path / "archive").entries().all) == 1


def test_a_look_back_says_why_it_is_one_and_that_its_files_were_not_used(tmp_path):
    load(tmp_path, RIGHT)
    load(tmp_path, WRONG)
    Archive(tmp_path / "archive").undo(2)
    earlier = DAY - timedelta(days=1)
    assert "`arbo loads undo 1`" in planned(tmp_path, earlier)[1].why_past
    for part in (WRONG, Part.of("cases.csv", made.table([11] * 30))):
        [warning] = load(tmp_path, part, earlier, cases=["cases.csv"]).warnings
        assert warning.startswith("cases.csv was not used: a look back")
    [warning] = load(tmp_path, Part.of("b.csv", made.table([5] * 30, "B")), earlier, cases=["b.csv"]).warnings
    assert "except for 29 week(s)" in warning


def test_a_later_silent_week_yields_only_to_new_counts(tmp_path):
    home, mistyped, day = Home(tmp_path), made.LAST + 52 * WEEK, DAY + WEEK
    load(tmp_path, RIGHT)
    publish(home, made.LAST)
    publish(home, mistyped, silent=True)
    archive, asked = Archive(home.archive), planned(tmp_path, day, has_new_counts=True)
    assert "2025-W10 was published as of" in planned(tmp_path, day)[1].why_past
    newer = Part.of("cases.csv", made.table([10] * 31, last=DAY))
    assert [loading.brings_counts(*asked, archive.versions(), [one], []) for one in (RIGHT, newer)] == [
        False,
        True,
    ]
    loading.load(*asked, archive.versions(), [newer], [])
    assert cases_on(archive, day) == [10] * 31
    _, plan = planned(tmp_path, day, week=DAY)  # a run that failed after storing can be repeated
    assert (plan.kind, plan.withdraws, plan.corrects_from) == ("current", (mistyped,), mistyped)


def test_a_week_published_from_a_withdrawn_load_no_longer_stands(tmp_path):
    home = Home(tmp_path)
    for week, part in ((made.LAST, RIGHT), (DAY, WRONG)):
        load(tmp_path, part, week + WEEK)
        publish(home, week)
    publish(home, made.LAST - 5 * WEEK)  # a look back that fills a gap owes nothing to the later loads
    assert planned(tmp_path, DAY + 2 * WEEK, week=DAY + WEEK)[1].withdraws == ()
    Archive(home.archive).undo(2)
    _, plan = planned(tmp_path, DAY + 2 * WEEK, week=DAY + WEEK)
    assert (plan.withdraws, plan.corrects_from, plan.previous_run) == ((DAY,), DAY, DAY)
    assert HomeState.of(home).has_unpublished_undo
    PublishedWeeks(home.published).withdraw([DAY], home.withdrawn)
    assert (home.published / "latest").resolve().name == "2024-W10"
    assert (home.withdrawn / "2024-W11/manifest.json").exists()


def test_the_commands_are_light_and_an_undo_needs_the_lock(tmp_path):
    from flows.commands.loads import undo

    load(tmp_path, RIGHT)
    load(tmp_path, WRONG)
    shown = runs.command("loads", "show", "last", "--home", tmp_path).stdout
    for said in ("`arbo loads undo 2`", "300 cases before, 2,100 after", "Places rewritten: A"):
        assert said in shown
    with Home(tmp_path).lock(), pytest.raises(BusyError):
        undo("last", tmp_path)
    printed, loaded = runs.command_with_imports("loads", "undo", "last", "--home", tmp_path)
    assert "`arbo loads undo 3`" in printed
    assert not loaded & {"prefect", "mlflow", "great_expectations", "torch"}
    listed = json.loads(runs.command("loads", "list", "--json", "--home", tmp_path).stdout)
    assert [(one["undoes"], one["undone_by"]) for one in listed] == [(None, None), (None, 3), (2, None)]
    assert runs.command("loads", "undo", "9", "--home", tmp_path).returncode == 2
