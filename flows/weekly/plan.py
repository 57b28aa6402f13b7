"""The run plan: whether a run is current, past or silent, and what it withdraws and corrects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal

from arbo.data.archive.entries import Entry
from arbo.data.periods import WEEKLY, Period
from flows.request import Job
from flows.weekly.home_state import HomeState, Publication


@dataclass(frozen=True)
class Findings:
    """What a run has learned from its data so far. It starts with nothing."""

    has_new_counts: bool = False  # the sources hold counts, known on the run's day, that the archive lacks
    week: date | None = None  # the week or month that the bulletin will be for
    period: Period = WEEKLY
    is_silent: bool = False  # the source is so late that this week has no counts


@dataclass(frozen=True)
class RunPlan:
    """What a run will do. A current run stores, publishes and mails, as does a silent ("no data") one.

    A past run, which users know as a look back, is for a day before the home's latest run. It only
    writes a bulletin.
    """

    kind: Literal["current", "past", "silent"]
    why_past: str  # names the later load or bulletin, and says what to do if that was a mistake
    previous_run: date | None  # the day of the home's latest run
    load_day: date  # the day from which changed counts are taken as known
    is_live: bool  # old data mean that the source is silent, and not that the past is being studied
    other_diseases: tuple[str, ...]  # those to read and publish beside the one that --disease names
    # The rest is decided once the bulletin's week has been found.
    manifest: Mapping[str, int | None] = field(default_factory=dict)  # later runs read it as a `Publication`
    is_published: bool = True  # if not, the bulletin goes to look-backs/
    withdraws: tuple[date, ...] = ()  # the published weeks to move to withdrawn/
    corrects_from: date | None = None  # teams that were mailed about this week or a later get a correction
    forgets_from: date | None = None  # the levels and track record of this week and later ones are deleted

    @property
    def is_past(self) -> bool:
        return self.kind == "past"


def plan_run(state: HomeState, job: Job, found: Findings) -> RunPlan:
    """Decide what this run is. It reads and changes nothing, so a run asks again as it finds out more."""
    day, loads = job.day, state.entries.in_force
    valid = [one for one in state.bulletins if _is_valid(one, state)]
    later_loads = [load for load in loads if load.day and load.day > day]
    later = [one for one in valid if one.day > day]
    # A mistyped day must not block the service: new counts overrule later bulletins that only said "no data".
    blocking = [one for one in later if not (one.is_silent and found.has_new_counts)]
    is_past = job.is_day_given and bool(later_loads or blocking)

    days = [one.day for one in valid if is_past or not (one.is_silent and one.day > day)]
    previous_run = max([*days, *(load.day for load in loads if load.day)], default=None)
    asks_services = bool(job.settings.watch.places or job.settings.dhis2.cases)
    newest = state.bulletins[-1] if state.bulletins else None
    plan = RunPlan(
        kind="past" if is_past else "silent" if found.is_silent else "current",
        why_past=_why_past(later_loads, later) if is_past else "",
        previous_run=previous_run,
        # A past run reads its files only now, so they cannot revise what was known on its day.
        load_day=max(day, previous_run or day),
        is_live=job.is_day_given or asks_services or any(one.is_live for one in valid),
        other_diseases=newest.diseases if newest and "disease" in job.overridden else (),
    )
    if (week := found.week) is None:
        return plan

    used = max((load.number for load in loads if load not in later_loads), default=None)
    plan = replace(plan, manifest={"load": used, "undos": state.entries.undos, "silent": found.is_silent})
    if is_past:  # it may fill a gap, but neither replaces a published week nor becomes the newest
        is_taken = any(one.week == week for one in state.bulletins)
        return replace(plan, is_published=bool(newest and week < newest.week and not is_taken))

    unfounded = [
        one.week for one in state.bulletins if one.week > week or one.load in state.entries.undone_by
    ]
    misleading = [
        one.week
        for one in state.bulletins
        if one.day > day or any(load.number <= one.load for load in state.newly_withdrawn)
    ]
    # The ledger may hold a later week that a person has moved out of the published folder.
    must_forget = unfounded or (state.ledger_week or week) > week
    return replace(
        plan,
        withdraws=tuple(one for one in unfounded if one != week),  # the run's own week is replaced instead
        corrects_from=min(misleading, default=None),
        forgets_from=min([*unfounded, found.period.shift(week, 1)]) if must_forget else None,
    )


def _is_valid(bulletin: Publication, state: HomeState) -> bool:
    """Whether a bulletin stands: its load is not undone, nor its "no data" disproved by a later load."""
    is_overruled = bulletin.is_silent and any(
        load.number > bulletin.load and load.day and load.day < bulletin.day
        for load in state.entries.in_force
    )
    return not is_overruled and bulletin.load not in state.entries.undone_by


def _why_past(loads: Sequence[Entry], bulletins: Sequence[Publication]) -> str:
    """Explain why the run cannot publish, given the loads and bulletins that were made as of a later day."""
    if loads:
        last = loads[-1]
        others = f", and is the last of {len(loads)} such loads" if len(loads) > 1 else ""
        return (
            f"load {last.number} was made as of a later day, {last.day}{others}. To publish, run as of "
            f"that day or later; if that day was a mistake, {last.undo_command} withdraws the load"
        )
    named = ([one for one in bulletins if not one.is_silent] or bulletins)[-1]
    way_out = "bring counts that the archive lacks" if named.is_silent else "run as of that day or later"
    return (
        f"{named.label} was published as of a later day, {named.day}. To publish, "
        f"{way_out}; if that day was a mistake, move {named.label} out of published/ and run again"
    )
