"""How the rules would have done on past weeks, so that a team can tune them on its own history."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from arbo.alerts import rules
from arbo.alerts.levels import NO_DATA, WATCH, PastLevels, decide_levels, held_since, with_week
from arbo.alerts.notices import Told, news
from arbo.data.panel import Panel
from arbo.indicators.situation import Situation
from arbo.nowcast.correction import Nowcast
from arbo.numerics.arrays import Array, windows
from arbo.numerics.quantiles import HORIZON, LEVELS, NOWCAST_WEEKS
from arbo.outbreak.events import window_totals

_ALL_RULES = "all"
# A true stall: the last weeks showed under a hundredth of an eventual count of at least this many cases.
_STALL_WEEKS, _STALL_SHORTFALL, _STALL_FEWEST_CASES = 2, 100, 100


@dataclass
class Review:
    """Compares the alerts of past weeks with the events that `truth`, the settled counts, shows.

    An event is a place and week in which a rule should have been on. Events never depend on the alerts.
    """

    truth: Panel
    _judged: list[pd.DataFrame] = field(default_factory=list)
    _levels: dict[str, PastLevels] = field(default_factory=dict)  # by rule
    _told: Told = field(default_factory=dict)
    _messages: dict[str, int] = field(default_factory=dict)

    def add(self, situation: Situation, alerts: pd.DataFrame) -> None:
        """Judge one past week's alerts. Add weeks in order, since levels and messages carry over."""
        self._count_messages(alerts, situation)
        rows = self.truth.rows_of(situation.panel.locations)
        week = situation.panel.reference
        if (rows < 0).all() or not self.truth.weeks[0] <= np.datetime64(week) <= self.truth.weeks[-1]:
            return

        past = self.truth.select(rows[rows >= 0]).until(week)
        ends = np.full(len(past.locations), len(past.weeks) - 1)
        around = windows(self.truth.settled(), rows[rows >= 0], ends, situation.period.horizons)
        # The same week with the true counts in place of nowcast and forecast.
        certain = np.repeat(around[..., None], len(LEVELS), axis=2)
        hindsight = Situation(Nowcast.of_settled(past), certain, situation.settings)
        known = np.isfinite(around[:, : NOWCAST_WEEKS + situation.window]).all(axis=1)
        for rule, event in _events(hindsight, around, situation.now.reported[rows >= 0]).items():
            judged = {
                "rule": rule,
                "location": past.locations,
                "raised": _is_on(rule, alerts, past.locations),
                "event": event,
                "lead": _weeks_until(rule, hindsight, around),
            }
            self._judged.append(pd.DataFrame(judged)[known])

    def _count_messages(self, alerts: pd.DataFrame, situation: Situation) -> None:
        """Count the messages that this week would send: for each rule on its own, and for all together."""
        week, settings, period = situation.panel.reference, situation.settings.alerts, situation.period
        since, remind_until = (
            held_since(week, period, settings.hold_weeks),
            period.before(week, settings.reminder_weeks),
        )
        for rule in [*rules.RULES, _ALL_RULES]:
            own, earlier = (
                alerts if rule == _ALL_RULES else alerts[alerts["rule"] == rule],
                self._levels.get(rule, {}),
            )
            levels = decide_levels(own, situation.panel.locations, earlier, since)
            self._levels[rule] = with_week(earlier, levels, week, since)
            published = {(rule, place): level for place, level in levels["level"].items()}
            notices, told = news(published, self._told, week, WATCH, remind_until)
            self._told |= told
            self._messages[rule] = self._messages.get(rule, 0) + len(notices)

    def summary(self, first: date, last: date, places: int) -> pd.DataFrame:
        """A row for each rule, over the reference weeks `first` to `last`. Counts are of place-weeks."""
        place_years = places * (self.truth.period.between(first, last) + 1) / self.truth.period.in_year
        table = pd.DataFrame({"messages_per_place_year": pd.Series(self._messages) / place_years})
        if self._judged:
            judged = pd.concat(self._judged)
            hit = judged["raised"] & judged["event"]
            counts = (
                judged.assign(hit=hit, lead=judged["lead"].where(hit))
                .groupby("rule")
                .agg({"raised": "sum", "event": "sum", "hit": "sum", "lead": "mean"})
            )
            table = table.assign(
                events=counts["event"], raised=counts["raised"], sensitivity=counts["hit"] / counts["event"],
                share_right=counts["hit"] / counts["raised"], weeks_of_warning=counts["lead"],
            )  # fmt: skip
        return table


def _is_on(rule: str, alerts: pd.DataFrame, locations: Array) -> Array:
    return np.isin(locations, alerts.loc[alerts["rule"] == rule, "location"])


def _events(hindsight: Situation, around: Array, reported: Array) -> dict[str, Array]:
    """Mark the places where, in hindsight, each rule was due. `reported` are the counts seen at the time."""
    due = rules.evaluate(hindsight)
    events = {rule: _is_on(rule, due, hindsight.panel.locations) for rule in rules.RULES}

    # Rt above 1 is a warning that cases will go on rising, so it is judged by whether they did.
    floor = hindsight.least_cases(hindsight.settings.alerts.transmission.least_incidence)
    rose = hindsight.coming_cases[:, 0] > hindsight.recent_cases
    events["transmission"] = rose & (hindsight.recent_cases >= floor) & hindsight.period.has_transmission

    stall = hindsight.period.count(_STALL_WEEKS)
    shown = np.nansum(reported[:, -stall:], axis=1)
    eventual = around[:, NOWCAST_WEEKS - stall : NOWCAST_WEEKS].sum(axis=1)
    events[NO_DATA] = (_STALL_SHORTFALL * shown < eventual) & (eventual >= _STALL_FEWEST_CASES)
    return events


def _weeks_until(rule: str, hindsight: Situation, around: Array) -> Array:
    """Return each place's weeks until the event that the rule warns of, or 0 for a rule about the present."""
    alerts, ahead, period = hindsight.settings.alerts, around[:, NOWCAST_WEEKS:], hindsight.period
    steps = period.count(HORIZON)
    if rule in ("surge", "outbreak"):
        totals = window_totals(around, period)[:, NOWCAST_WEEKS : NOWCAST_WEEKS + steps]
        limit = hindsight.cases_at(alerts.surge.incidence) if rule == "surge" else hindsight.threshold.cases
        crossed = totals >= limit[:, None]
    elif rule == "incidence":
        threshold = hindsight.cases_at(alerts.incidence.moderate)
        totals = np.column_stack(
            [hindsight.year_total(round((step + 1) * period.weeks))[:, 0] for step in range(steps)]
        ).round()
        crossed = (totals >= threshold[:, None]) & (hindsight.year_reported < threshold)[:, None]
    elif rule == "transmission":
        crossed = ahead == ahead.max(axis=1, keepdims=True)  # the peak, as far as eight weeks show
    else:
        return np.zeros(len(around))
    return np.where(crossed.any(axis=1), (crossed.argmax(axis=1) + 1) * period.weeks, np.nan)
