"""How the rules would have done on past weeks, so that a team can tune them on its own history."""

from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import pandas as pd

from arbo.alerts import rules
from arbo.alerts.levels import NO_DATA, WATCH, held_levels, raw_levels
from arbo.alerts.notices import Told, news
from arbo.data.panel import Panel
from arbo.data.weeks import WEEK
from arbo.indicators.situation import Situation
from arbo.nowcast.correction import Nowcast
from arbo.numerics.arrays import Array, windows
from arbo.numerics.quantiles import HORIZONS, LEVELS, NOWCAST_WEEKS
from arbo.numerics.seasonality import WEEKS_IN_YEAR

_LOOKED_AHEAD = 8


@dataclass
class Review:
    """Each rule is judged against the same rule run with perfect knowledge of the weeks around it.

    `transmission` is judged by whether cases did go on rising, and `no_data` by whether the last two
    weeks showed under a hundredth of their eventual count.
    """

    truth: Panel
    alerts: list[pd.DataFrame] = field(default_factory=list)
    _judged: list[pd.DataFrame] = field(default_factory=list)
    _levels: list[pd.DataFrame] = field(default_factory=list)
    _told: Told = field(default_factory=dict)
    _messages: dict[str, int] = field(default_factory=dict)

    def add(self, situation: Situation) -> None:
        alerts, panel = rules.evaluate(situation), situation.panel
        self.alerts.append(alerts)
        self._count_messages(alerts, situation)
        rows = self.truth.rows_of(panel.locations)
        if (rows < 0).all() or not self.truth.weeks[0] <= np.datetime64(panel.reference) <= self.truth.weeks[
            -1
        ]:
            return
        past = self.truth.select(rows[rows >= 0]).until(panel.reference)
        around = windows(
            self.truth.settled(), rows[rows >= 0], np.full(len(past.locations), len(past.weeks) - 1), HORIZONS
        )
        perfect = replace(
            situation,
            now=Nowcast.of_settled(past),
            quantiles=np.repeat(around[..., None], len(LEVELS), axis=2),
        )
        due = rules.evaluate(perfect)
        known = np.isfinite(around[:, : NOWCAST_WEEKS + 4]).all(axis=1)
        reported = np.nansum(situation.now.reported[rows >= 0, -2:], axis=1)
        for rule in rules.RULES:
            event: Array = np.isin(past.locations, due.loc[due["rule"] == rule, "location"])
            raised = np.isin(past.locations, alerts.loc[alerts["rule"] == rule, "location"])
            if rule == "transmission":
                floor = perfect.least_cases(situation.settings.alerts.transmission.least_incidence)
                event = (perfect.next_four[:, 0] > perfect.last_four) & (
                    raised | (perfect.last_four >= floor)
                )
            elif rule == NO_DATA:
                eventual = around[:, NOWCAST_WEEKS - 2 : NOWCAST_WEEKS].sum(axis=1)
                event = (100 * reported < eventual) & (raised | (eventual >= 100))
            lead = _weeks_until(rule, perfect, around)
            self._judged.append(
                pd.DataFrame(
                    {"rule": rule, "location": past.locations, "raised": raised, "event": event, "lead": lead}
                )[known]
            )

    def _count_messages(self, alerts: pd.DataFrame, situation: Situation) -> None:
        """For each rule as if it were the only one, and for all together."""
        week, settings, locations = (
            situation.panel.reference,
            situation.settings.alerts,
            pd.Index(situation.panel.locations),
        )
        self._levels = [
            past for past in self._levels if past["week"].iloc[0] > week - settings.hold_weeks * WEEK
        ]
        earlier = pd.concat(
            [pd.DataFrame(columns=["rule", "week", "location", "level"]), *self._levels], ignore_index=True
        )
        for rule in [*rules.RULES, "all"]:
            raw = raw_levels(alerts if rule == "all" else alerts[alerts["rule"] == rule], locations)
            held = held_levels(raw, earlier[earlier["rule"] == rule], week, settings.hold_weeks)
            notices, told = news(
                {(rule, place): level for place, level in held.items()},
                self._told,
                week,
                WATCH,
                settings.reminder_weeks,
            )
            self._told |= told
            self._messages[rule] = self._messages.get(rule, 0) + len(notices)
            self._levels.append(
                pd.DataFrame({"rule": rule, "week": week, "location": locations, "level": raw.to_numpy()})
            )

    def summary(self, first: date, last: date, places: int) -> pd.DataFrame:
        place_years = places * ((last - first).days / 7 + 1) / WEEKS_IN_YEAR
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


def _weeks_until(rule: str, perfect: Situation, around: Array) -> Array:
    """How long before the thing that it warns of a rule speaks. The other rules describe the present."""
    alerts, ahead = perfect.settings.alerts, around[:, NOWCAST_WEEKS:]
    if rule == "surge":
        totals = np.column_stack(
            [around[:, step + 1 : step + 5].sum(axis=1) for step in range(_LOOKED_AHEAD)]
        )
        crossed = totals >= perfect.cases_at(alerts.surge.incidence)[:, None]
    elif rule == "incidence":
        threshold = perfect.cases_at(alerts.incidence.moderate)
        crossed = (perfect.year_reported[:, None] + ahead.cumsum(axis=1) >= threshold[:, None]) & (
            perfect.year_reported < threshold
        )[:, None]
    elif rule == "transmission":
        crossed = ahead == ahead.max(axis=1, keepdims=True)  # the peak, as far as eight weeks show
    else:
        return np.zeros(len(around))
    return np.where(crossed.any(axis=1), crossed.argmax(axis=1) + 1, np.nan)
