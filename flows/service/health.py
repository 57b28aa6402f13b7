"""The state of a home, as `arbo status` reports it."""

from datetime import date, datetime

from pydantic import BaseModel, field_serializer

from arbo.alerts.levels import NO_DATA, RANK
from arbo.bulletin.published import PublishedWeeks
from arbo.data.archive.store import Archive
from arbo.data.periods import PERIODS
from arbo.mail.ledger import Ledger, Owed
from arbo.settings import Settings
from flows.home import BusyError, Home
from flows.service import journal, presence
from flows.weekly.home_state import HomeState

_NO_DATA_SHARE = 0.5  # `arbo status` asks for attention when more than this share of places is at no_data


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
    last, manifest = journal.read(home), PublishedWeeks(home.published).manifest()
    Archive(home.archive)  # refuses a format that a run would refuse
    owed = Ledger(home.ledger).owed() if home.ledger.exists() else []
    service, overdue = presence.state(home), journal.overdue_tick(last, settings.schedule, journal.now())
    state, counts = HomeState.of(home), PublishedWeeks(home.published).levels()
    levels = {level: counts[level] for level in RANK} if counts else None
    attention = [
        *_run_concerns(home, settings, last, state),
        *_undo_concerns(state),
        *_level_concerns(levels),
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
    home: Home, settings: Settings, last: journal.LastRun | None, state: HomeState
) -> list[str]:
    if last is None:
        return [f"there has been no run in {home.root}"]
    followed = [load.undo_command for load in state.entries.withdrawn]
    warnings = [line for line in last.warnings if not any(command in line for command in followed)]
    concerns = [*last.problems, *warnings, *journal.silence(last, settings)]
    if last.state == "running":
        try:
            with home.lock():
                concerns.append("the last run was killed before it finished")
        except BusyError:
            pass
    if tick := journal.missed_tick(last, settings.schedule, journal.now()):
        concerns.append(f"no new week was published for the run scheduled on {tick:%Y-%m-%d}")
    return concerns


def _undo_concerns(state: HomeState) -> list[str]:
    if not state.bulletins:
        return []
    changes = {"undone": state.newly_withdrawn, "brought back": state.newly_restored}
    return [
        f"load {load.number} was {change}; `arbo run` will correct the bulletin"
        for change, loads in changes.items()
        for load in loads
    ]


def _level_concerns(levels: dict[str, int] | None) -> list[str]:
    if not levels or levels[NO_DATA] <= _NO_DATA_SHARE * (places := sum(levels.values())):
        return []
    return [f"{levels[NO_DATA]} of {places} places are at {NO_DATA}; the bulletin says why"]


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
