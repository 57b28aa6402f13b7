import os
import shutil
import signal
import tarfile
from datetime import timedelta
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from arbo.data.archive.delivery import Delivery, Part
from arbo.data.archive.store import Archive
from arbo.data.observations import SINAN, Coverage
from arbo.data.weeks import WEEK
from arbo.errors import ArboError, InputError
from tests.support import made
from tests.support.loads import add, cases_on, counts_on

DAY = made.LAST + WEEK
CITY, VILLAGE, ELSEWHERE = "4314902", "4302303", "2611606"


def ordered(versions):
    return versions.sort_values(["location", "week_start", "known_on"], kind="stable", ignore_index=True)


@pytest.mark.parametrize("seed", range(4))
def test_any_loads_and_undos_leave_earlier_views_as_if_the_undone_had_never_come(tmp_path, seed):
    random, archive, loads = np.random.default_rng(seed), Archive(tmp_path / "played"), {}
    start = pd.concat(made.table([1] * 4, place) for place in "AB")
    add(archive, start, DAY)
    day = DAY
    for _ in range(9):
        entries = archive.entries()
        undoable = [one.number for one in entries.all[1:] if one.number not in entries.undone_by]
        if undoable and random.random() < 0.4:
            archive.undo(random.choice(undoable))
            continue
        previous, day = day, day + timedelta(days=int(random.integers(1, 10)))
        length = 4 + (day - DAY).days // 7 + random.integers(-1, 3)  # late, on time or prefilled
        last = made.LAST + (length - 4) * WEEK
        table = pd.concat(made.table(random.integers(0, 3, length), place, last=last) for place in "AB")
        table = table[random.random(len(table)) < 0.8]
        table = table.assign(as_of=pd.Timestamp(day)) if random.random() < 0.3 else table
        earlier = [previous - timedelta(days=back) for back in (0, 3, 8)]
        before = counts_on(archive, *earlier)
        loads[entries.next_number] = (table, day, previous)
        add(archive, table, day, previous)
        assert counts_on(archive, *earlier) == before

    never = Archive(tmp_path / "never")
    add(never, start, DAY)
    for load in archive.entries().in_force[1:]:
        add(never, *loads[load.number])
    pd.testing.assert_frame_equal(ordered(archive.versions()), ordered(never.versions()))


def test_a_count_that_a_later_load_only_repeated_outlives_an_undo(tmp_path):
    archive = Archive(tmp_path)
    add(archive, made.table([1, 2]), DAY)
    add(archive, made.table([70, 5]), DAY + WEEK)
    assert add(archive, made.table([5]), DAY + 2 * WEEK) == 0
    undo = archive.undo(2)
    assert (cases_on(archive, DAY + WEEK), cases_on(archive, DAY + 2 * WEEK)) == ([1, 2], [1, 5])
    with pytest.raises(InputError, match="undo 4"):
        archive.undo(2)
    archive.undo(undo.number)
    assert cases_on(archive, DAY + WEEK) == [70, 5]


def test_the_same_delivery_again_is_no_load_and_a_similar_one_stores_only_its_news(tmp_path):
    archive, cases = Archive(tmp_path), list(range(1, 500))
    for table in (made.table(cases), made.table(cases), made.table([*cases[:-1], 7])):
        add(archive, table, DAY)
    assert [len(pd.read_parquet(path)) for path in sorted(tmp_path.glob("loads/*/rows.parquet"))] == [499, 1]
    shutil.rmtree(tmp_path / "loads/000001")
    with pytest.raises(ArboError, match="missing"):
        archive.versions()


def line_list(places, cases=3):
    return pd.concat(made.table([cases] * 2, place, last=DAY + WEEK, source=SINAN) for place in places)


@pytest.mark.parametrize(
    ("changes", "set_aside", "has_zeros"),
    [
        ({}, [], True),
        ({"complete_for_states": False}, [], False),
        ({"complete_for_states": False, "locations": frozenset([CITY, VILLAGE])}, [], True),
        ({"absent_is_zero": False}, [], False),
        ({}, [VILLAGE], False),
    ],
)
def test_a_covered_place_with_no_row_has_no_cases_and_others_none_known(
    tmp_path, changes, set_aside, has_zeros
):
    archive, later = Archive(tmp_path), DAY + 2 * WEEK
    add(archive, pd.concat(made.table([2], one, source=SINAN) for one in (CITY, VILLAGE, ELSEWHERE)), DAY)
    facts = {"locations": frozenset([CITY]), "absent_is_zero": True} | changes
    coverage = Coverage("dengue", first_week=DAY, last_week=later, **facts)
    add(archive, line_list([CITY]), later, extracted=later, coverage=[coverage], set_aside=set_aside)
    new = {key: cases for key, cases in counts_on(archive, later + WEEK)[0].items() if key[1] >= DAY}
    expected = {CITY: 3} | ({VILLAGE: 0} if has_zeros else {})
    assert new == {(place, week): cases for place, cases in expected.items() for week in (DAY, DAY + WEEK)}
    versions = archive.versions()
    assert versions["extracted_on"].isna().sum() == 3
    assert set(versions["extracted_on"].dropna()) == {pd.Timestamp(later)}
    assert archive.entries().find("last").sources[0].coverage == (coverage,)


def test_an_implied_zero_gives_way_to_another_files_row(tmp_path):
    coverage = Coverage("dengue", frozenset([CITY]), DAY, DAY + WEEK, absent_is_zero=True)
    parts = [
        Part.of("village", line_list([VILLAGE], 9)),
        Part.of("city", line_list([CITY]), coverage=[coverage]),
    ]
    versions = Delivery(parts, DAY + 2 * WEEK).new_versions(None)
    assert versions.loc[versions["location"] == VILLAGE, "cases"].tolist() == [9, 9]


def sheet(*cases, **columns):
    """Two whole weeks, and then those from DAY on."""
    return made.table([50, 50, *cases], last=DAY + (len(cases) - 1) * WEEK, **columns)


@pytest.mark.parametrize(
    ("first", "then", "known"),
    [
        (sheet(9, 0, 0), sheet(9, 0, 0), []),
        (sheet(9), sheet(9), []),
        (sheet(0, 0, 0), sheet(0, 0, 0), []),
        (sheet(9, 0, 0), sheet(48, 0, 0), [48]),
        (sheet(9, 0, 0), sheet(9, 0, 4), [9, 0, 4]),
        (sheet(48, 52, 55), sheet(48, 52, 55), [48, 52, 55]),
        (sheet(9, 0, as_of=pd.Timestamp(DAY + timedelta(days=2))),) * 2 + ([],),
    ],
    ids=["prefilled", "under way", "only zeros", "completed", "gone on", "a replay", "dated"],
)
def test_time_alone_does_not_finish_a_week(tmp_path, first, then, known):
    archive, later = Archive(tmp_path), DAY + 3 * WEEK
    add(archive, first, DAY + timedelta(days=2))
    add(archive, then, later)
    assert cases_on(archive, later) == [50, 50, *known]
    assert add(archive, then, later + WEEK) == 0


def test_a_count_that_grew_within_its_week_is_still_unfinished(tmp_path):
    archive = Archive(tmp_path)
    for cases, days in ((9, 2), (20, 4), (20, 9)):
        add(archive, sheet(cases), DAY + timedelta(days=days))
    assert cases_on(archive, DAY + 2 * WEEK) == [50, 50]


@pytest.mark.parametrize(
    ("cases", "is_unusual"),
    [
        ([700] * 40, True),
        ([0] * 8 + [100] * 32, True),
        ([1000] + [100] * 39, False),
        ([104] * 30 + [300] * 10, False),
    ],
    ids=["another table", "a lost season", "one typo", "late reports"],
)
def test_a_rewrite_of_settled_history_is_pointed_out(tmp_path, cases, is_unusual):
    archive, other = Archive(tmp_path), made.table([90_000] * 40, "B")
    add(archive, pd.concat([made.table([100] * 40), other]), DAY)
    add(archive, pd.concat([made.table(cases), other]), DAY + WEEK)
    assert ("arbo loads undo 2" in (archive.entries().find("2").warning or "")) == is_unusual


@pytest.mark.parametrize(
    ("before", "after", "is_unusual"),
    [
        ([100] * 12, [700] * 12, True),
        ([100] * 12, [10] * 12, True),
        ([100] * 8 + [60, 40, 20, 15], [130] * 12, False),
        ([100] * 2 + [0] * 10, [100] * 12, False),
        ([3] * 12, [100] * 12, False),
    ],
    ids=["sevenfold", "a tenth", "filling in", "backlog over zeros", "backlog over a trickle"],
)
def test_a_rewrite_of_recent_weeks_is_pointed_out(tmp_path, before, after, is_unusual):
    archive = Archive(tmp_path)
    add(archive, made.table([100] * 28 + before), DAY)
    add(archive, made.table([100] * 28 + after), DAY + WEEK)
    assert ("rewrote recent weeks" in (archive.entries().find("2").warning or "")) == is_unusual


def test_what_an_archive_sees_every_week_is_not_pointed_out(tmp_path):
    archive = Archive(tmp_path)
    for step in range(5):
        add(archive, made.table([10] * 28 + [10 if step % 2 else 50] * 12), DAY + step * WEEK)
    assert [bool(load.warning) for load in archive.entries().loads] == [False, True, True, True, False]


@pytest.fixture
def format_1(tmp_path):
    with tarfile.open(Path(__file__).parents[2] / "fixtures/home-format-1.tar.xz") as home:
        home.extractall(tmp_path, [one for one in home if one.name.startswith("archive")], filter="data")
    return tmp_path / "archive"


def test_format_1_opens_whole_and_takes_loads_and_undos(format_1):
    original, archive = (format_1 / "000001.parquet").read_bytes(), Archive(format_1)
    stored, versions = pd.read_parquet(format_1 / "000001.parquet"), archive.versions()
    pd.testing.assert_frame_equal(versions[list(stored)], stored, check_dtype=False)
    assert versions["extracted_on"].isna().all()
    add(archive, made.table([1]), DAY)
    archive.undo(1)
    assert len(archive.versions()) == 1
    archive.undo(3)
    pd.testing.assert_frame_equal(archive.versions().iloc[:-1], versions)
    assert (format_1 / "000001.parquet").read_bytes() == original
    assert (format_1 / "format.json").read_text() == '{"format": 2}'


def is_killed(action, folder, point):
    """Runs the action in a child that gets SIGKILL just before it puts its `point`th file in place."""
    if not (child := os.fork()):
        calls, replace = count(), Path.replace
        Path.replace = lambda *paths: (
            os.kill(os.getpid(), signal.SIGKILL) if next(calls) == point else replace(*paths)
        )
        try:
            action(Archive(folder))
            os._exit(0)
        finally:
            os._exit(1)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL)
    return status != 0


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("undoing", [False, True], ids=["the first load on format 1", "an undo"])
def test_a_kill_at_any_write_leaves_the_archive_as_before_or_as_after(format_1, tmp_path, undoing):
    def action(archive):
        archive.undo(2) if undoing else add(archive, made.table([4, 5]), DAY)

    for table in [made.table([70, 5]), made.table([5])] if undoing else []:
        add(Archive(format_1), table, DAY)
    whole = Archive(shutil.copytree(format_1, tmp_path / "whole"))
    action(whole)
    for point in count():
        archive = Archive(shutil.copytree(format_1, tmp_path / str(point)))
        if not is_killed(action, archive.folder, point):
            break
        if len(archive.entries().all) < len(whole.entries().all):
            pd.testing.assert_frame_equal(archive.versions(), Archive(format_1).versions())
            action(archive)
        pd.testing.assert_frame_equal(archive.versions(), whole.versions())
    assert point == (2 if undoing else 5)
