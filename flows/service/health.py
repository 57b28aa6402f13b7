"""The state of a home, as `arbo status` reports it."""

from collections import Counter
from collections.abc import Callable, Mapping
from datetime import date, datetime
from pathlib import Path

from pydantic import BaseModel, field_serializer

from arbo.alerts.levels import NO_DATA, RANK
from arbo.bulletin.published import MANIFEST, PublishedWeeks
from arbo.data.periods import PERIODS
from arbo.mail.ledger import Ledger, Owed
from arbo.settings import Settings
from arbo.work import Result
from flows.home import Home
from flows.service import journal, presence, watchdog
from flows.upkeep import damage
from flows.weekly.home_state import HomeState

# `arbo status` asks for attention when at least this share of a disease's places is at no_data.
_NO_DATA_SHARE = 0.5


class Health(BaseModel):
    """The keys of `arbo status --json`. Monitors rely on them: add to them, but change none."""

    ok: bool
    attention: list[str]
    last_run: datetime | None
    state: str | None
    week: str | None
    simulated: bool | None
    data_end: date | None
    data_age_days: int | None
    weeks_late: int | None
    unsent_mail: int
    service: presence.State
    service_alive: bool
    run_overdue: bool
    levels: dict[str, int] | None

    @field_serializer("last_run")
    def _with_offset(self, moment: datetime | None) -> str | None:
        return moment.isoformat() if moment else None


def examine(home: Home, settings: Settings) -> Health:
    damaged = damage.find(home)
    last, published = journal.read(home), PublishedWeeks(home.published)

    def unless_damaged(read: Callable[[], Result], *sources: Path) -> Result | None:
        is_damaged = any(one.path.is_relative_to(source) for one in damaged for source in sources)
        return None if is_damaged else read()

    newest = published.weeks()[-1:]
    manifest = unless_damaged(published.manifest, *(week / MANIFEST for week in newest))
    counts = unless_damaged(published.levels, *(week / "indicators.csv" for week in newest)) or {}
    owed = (
        unless_damaged(lambda: Ledger(home.ledger).owed() if home.ledger.exists() else [], home.ledger) or []
    )
    manifests = (week / MANIFEST for week in published.weeks())
    # This also refuses a format that a run would refuse.
    state = unless_damaged(lambda: HomeState.of(home), home.archive, home.ledger, *manifests)
    service, overdue = presence.state(home), journal.overdue_tick(last, settings.schedule, journal.now())
    levels = {level: sum(own[level] for own in counts.values()) for level in RANK} if counts else None
    attention = [
        *map(str, damaged),
        *_run_concerns(home, settings, last, state),
        *_undo_concerns(state),
        *_level_concerns(counts),
        *_service_concerns(home, service, overdue),
        *_mail_concerns(owed),
    ]
    data_end = date.fromisoformat(manifest["reference_date"]) if manifest else None
    if data_end and last and last.week:  # a bulletin of no data is dated later than its data
        data_end = min(data_end, PERIODS[last.period].end_of(last.week))
    return Health(
        ok=not attention,
        attention=attention,
        last_run=last.started if last else None,
        state=last.state if last else None,
        week=manifest["week"] if manifest else None,
        simulated=manifest["simulated"] if manifest else None,
        data_end=data_end,
        data_age_days=(date.today() - data_end).days if data_end else None,
        weeks_late=last.weeks_late if last and last.week else None,
        unsent_mail=len(owed),
        service=service,
        service_alive=service == "running",
        run_overdue=overdue is not None,
        levels=levels,
    )


def _run_concerns(
    home: Home, settings: Settings, last: journal.LastRun | None, state: HomeState | None
) -> list[str]:
    concerns, monitor = [], settings.monitor
    if since := journal.slow_since(home, last, monitor):
        slow = watchdog.slow_run(monitor.report_run_after_hours, monitor.stop_run_after_hours)
        concerns.append(f"{slow}. It began at {since:%Y-%m-%d %H:%M} UTC")
    if last is None:  # a journal that exists and cannot be read is among the damaged files
        return concerns if home.last_run.exists() else [*concerns, f"there has been no run in {home.root}"]
    followed = [load.undo_command for load in state.entries.withdrawn] if state else []
    warnings = [line for line in last.warnings if not any(command in line for command in followed)]
    concerns += [*last.problems, *warnings, *journal.silence(last, settings)]
    if last.state == "running" and not home.is_busy():
        concerns.append("the last run was killed before it finished")
    if tick := journal.missed_tick(last, settings.schedule, journal.now()):
        concerns.append(f"no new week was published for the run scheduled on {tick:%Y-%m-%d}")
    return concerns


def _undo_concerns(state: HomeState | None) -> list[str]:
    if not state or not state.bulletins:
        return []
    changes = {"undone": state.newly_withdrawn, "brought back": state.newly_restored}
    return [
        f"load {load.number} was {change}; `arbo run` will correct the bulletin"
        for change, loads in changes.items()
        for load in loads
    ]


def _level_concerns(counts: Mapping[str, Counter[str]]) -> list[str]:
    """Judge each disease alone, or two that report would hide a third that has gone dark."""
    return [
        f"{own[NO_DATA]} of {own.total()} places are at {NO_DATA} for {disease}; the bulletin says why"
        for disease, own in counts.items()
        if own[NO_DATA] >= _NO_DATA_SHARE * own.total()
    ]


def _service_concerns(home: Home, service: presence.State, overdue: datetime | None) -> list[str]:
    """Report a dead service or an overdue run. No run is overdue in a home that never used `arbo serve`."""
    concerns = []
    if service == "died":
        concerns.append(
            f"`arbo serve` has died; start it again, or delete {presence.state_file(home)} to do without it"
        )
    if overdue and service != "never started":
        concerns.append(f"the run scheduled for {overdue:%Y-%m-%d %H:%M} has not started")
    return concerns


def _mail_concerns(owed: list[Owed]) -> list[str]:
    if not owed:
        return []
    unheard = sorted({message.team for message in owed if not message.reached_someone})
    nobody = f", and some have reached nobody in: {', '.join(unheard)}" if unheard else ""
    return [f"{len(owed)} message(s) are unsent{nobody}; `arbo mail list` says why"]
