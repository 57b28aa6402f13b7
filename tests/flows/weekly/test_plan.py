"""The run plan, from a table of cases. Weeks are numbered, and each is run on the Sunday after it."""

from datetime import UTC, date, datetime
from pathlib import Path

import pytest

from arbo.data.archive.entries import Entries, Entry
from arbo.data.periods import MONTHLY
from arbo.data.weeks import WEEK
from arbo.settings import Settings
from flows.home import Home
from flows.request import Job
from flows.weekly.home_state import HomeState, Publication
from flows.weekly.plan import Findings, plan_run


def week(number):
    return date(2023, 12, 24) + number * WEEK


def day(number):
    return week(number + 1)


def bulletin(number, load, **facts):
    return Publication(week(number), f"W{number}", day(number), load, **facts)


def state(entries, *bulletins, ledger_week=None):
    """An entry is the day of a load, or the number of the entry that it undoes."""
    stored = datetime(2025, 1, 1, tzinfo=UTC)
    made = [
        Entry(number=number, stored=stored, **{"undoes" if isinstance(one, int) else "day": one})
        for number, one in enumerate(entries, start=1)
    ]
    return HomeState(Entries(made), bulletins, ledger_week)


def job(day, is_day_given=True, overridden=(), **settings):
    return Job(Home(Path()), Settings(**settings), day, None, False, is_day_given, frozenset(overridden))


W10, W11 = bulletin(10, 1, diseases=("dengue", "zika")), bulletin(11, 2)
LOADS = [day(10), day(11)]
EMPTY, ONE_WEEK, TWO_WEEKS = state([]), state([day(10)], W10), state(LOADS, W10, W11)
UNDONE = state([*LOADS, 2], W10, W11)
MISTYPED = state([day(10)], W10, bulletin(62, 1, is_silent=True))
STUDY = state([day(10)], bulletin(10, 1, is_live=False))
NO_REPAIR = {"withdraws": (), "corrects_from": None, "forgets_from": None}

# name: (the home's state, the job, what the run has found, what the plan must say)
CASES = {
    "a first run": (
        EMPTY, job(day(10)), Findings(), {"kind": "current", "previous_run": None, "load_day": day(10)}),
    "the next week": (
        state(LOADS, W10), job(day(11)), Findings(True, week(11)),
        {"kind": "current", "manifest": {"load": 2, "undos": 0, "silent": False}, **NO_REPAIR}),
    "the same week again": (
        TWO_WEEKS, job(day(11)), Findings(week=week(11)),
        {"kind": "current", "is_published": True, **NO_REPAIR}),
    "a source that has stopped": (
        ONE_WEEK, job(day(18)), Findings(week=week(18), is_silent=True),
        {"kind": "silent", "manifest": {"load": 1, "undos": 0, "silent": True}, **NO_REPAIR}),
    "an earlier day, at a published week": (
        TWO_WEEKS, job(day(10)), Findings(week=week(10)),
        {"kind": "past", "is_published": False, "load_day": day(11), "why_past": "`arbo loads undo 2`",
         "manifest": {"load": 1, "undos": 0, "silent": False}, **NO_REPAIR}),
    "an earlier day, at a gap": (
        TWO_WEEKS, job(day(5)), Findings(week=week(5)),
        {"kind": "past", "is_published": True, "why_past": "last of 2 such loads",
         "manifest": {"load": None, "undos": 0, "silent": False}}),
    "an earlier day never becomes the newest week": (
        state([day(10), day(20)], W10), job(day(15)), Findings(week=week(15), is_silent=True),
        {"kind": "past", "is_published": False, "manifest": {"load": 1, "undos": 0, "silent": True}}),
    "new counts do not overrule a later load": (TWO_WEEKS, job(day(10)), Findings(True), {"kind": "past"}),
    "new counts do not overrule a later bulletin with data": (
        state([day(10)], W10, bulletin(11, 1), bulletin(62, 1, is_silent=True)), job(day(10)), Findings(True),
        {"kind": "past", "why_past": "move W11 out of published/"}),
    "without --as-of a run is current, though the clock was set back": (
        TWO_WEEKS, job(day(10), False), Findings(), {"kind": "current", "load_day": day(11)}),
    "after a mistyped day, with nothing new": (
        MISTYPED, job(day(11)), Findings(),
        {"kind": "past", "load_day": day(62), "why_past": "bring counts that the archive lacks"}),
    "after a mistyped day, with new counts": (
        MISTYPED, job(day(11)), Findings(True),
        {"kind": "current", "previous_run": day(10), "load_day": day(11)}),
    "after a mistyped day, once the new counts are stored": (
        state(LOADS, *MISTYPED.bulletins), job(day(11)), Findings(week=week(11)),
        {"kind": "current", "withdraws": (week(62),), "corrects_from": week(62), "forgets_from": week(12)}),
    "a source that comes back with fewer weeks than it was silent": (
        state([day(10), day(19)], W10, bulletin(18, 1, is_silent=True)), job(day(19)),
        Findings(True, week(17)),
        {"kind": "current", "withdraws": (week(18),), "corrects_from": None, "forgets_from": week(18)}),
    "an undo withdraws the week that its load brought": (
        UNDONE, job(day(11)), Findings(week=week(10)),
        {"withdraws": (week(11),), "corrects_from": week(11), "forgets_from": week(11),
         "manifest": {"load": 1, "undos": 1, "silent": False}}),
    "an undone load does not make an earlier day past": (
        UNDONE, job(day(10)), Findings(), {"kind": "current", "previous_run": day(10)}),
    "an undo and the right file replace the week": (
        state([*LOADS, 2, day(11)], W10, W11), job(day(11)), Findings(True, week(11)),
        {"withdraws": (), "corrects_from": week(11), "forgets_from": week(11)}),
    "an undo is corrected once": (
        state([*LOADS, 2, day(11)], W10, bulletin(11, 4, undos=1)), job(day(12)), Findings(week=week(11)),
        NO_REPAIR),
    "an undo that was taken back": (
        state([*LOADS, 2, 3], W10, W11), job(day(11)), Findings(week=week(11)), NO_REPAIR),
    "a past run repairs nothing": (
        UNDONE, job(day(5)), Findings(week=week(5)), {"kind": "past", **NO_REPAIR}),
    "a later week that was moved away by hand": (
        state([day(10)], W10, ledger_week=week(62)), job(day(11)), Findings(week=week(10)),
        {"withdraws": (), "forgets_from": week(11)}),
    "by month": (
        state([], ledger_week=date(2024, 9, 1)), job(date(2024, 4, 9)),
        Findings(True, date(2024, 3, 1), MONTHLY),
        {"forgets_from": date(2024, 4, 1)}),
    "a home of the first format": (
        state([None], bulletin(10, 0)), job(day(11)), Findings(week=week(10)),
        {"previous_run": day(10), "manifest": {"load": 1, "undos": 0, "silent": False}, **NO_REPAIR}),
    "old files may be a study": (STUDY, job(day(99), False), Findings(), {"is_live": False}),
    "a given day is live": (STUDY, job(day(99)), Findings(), {"is_live": True}),
    "a watched place is live": (
        EMPTY, job(day(99), False, watch={"places": ["RS"]}), Findings(), {"is_live": True}),
    "a home that was live stays so": (ONE_WEEK, job(day(99), False), Findings(), {"is_live": True}),
    "--disease keeps the other diseases": (
        ONE_WEEK, job(day(11), overridden=["disease"]), Findings(), {"other_diseases": ("dengue", "zika")}),
    "a disease in the settings does not": (ONE_WEEK, job(day(11)), Findings(), {"other_diseases": ()}),
}  # fmt: skip


@pytest.mark.parametrize(("home", "asked", "found", "expected"), CASES.values(), ids=CASES)
def test_the_plan(home, asked, found, expected):
    plan, expected = plan_run(home, asked, found), dict(expected)
    assert expected.pop("why_past", "") in plan.why_past
    assert bool(plan.why_past) == plan.is_past
    assert {name: getattr(plan, name) for name in expected} == expected
