"""Scores levels as a health team would: by outbreaks. An alarm is the level warning or severe.

warned_early   outbreaks with an alarm 2 to 8 weeks before they began
noticed        outbreaks with an alarm by the week they began
alarms_right   runs of alarm weeks with an epidemic week in them, or within 8 weeks of their start
needless       alarm weeks with no epidemic week from 4 weeks before to 8 after, for each place and year

By month, 8 weeks are two months, and 2 or 4 weeks are one.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from arbo.data.panel import Panel
from arbo.numerics.arrays import Array, fill_gaps, mean, shift
from arbo.numerics.quantiles import HORIZON
from arbo.outbreak.events import any_within, epidemic_weeks, outbreak_starts

_LEAST_NOTICE = 2  # weeks, for a warning to be of use
_WEEKS_TO_STAND_DOWN = 4


@dataclass(frozen=True)
class Alarms:
    """Scores past weeks' alarms, in the table `said`, against the settled counts in `truth`."""

    truth: Panel
    said: pd.DataFrame  # `location`, `week`, `threshold` in cases and `p_epidemic`, week by week

    def grid(self, values: pd.Series) -> Array:
        """Lay out a value for each row of `said` as [places, weeks]. A skipped week repeats the last."""
        table = self.said.assign(value=values.astype(float)).pivot(
            index="week", columns="location", values="value"
        )
        weeks = self.truth.weeks[(self.truth.weeks >= table.index[0]) & (self.truth.weeks <= table.index[-1])]
        held = table.reindex(weeks, method="ffill")
        return np.asarray(held.reindex(index=self.truth.weeks, columns=self.truth.locations).to_numpy().T)

    def _cases_and_thresholds(self) -> tuple[Array, Array]:
        return self.truth.settled().round(), fill_gaps(self.grid(self.said["threshold"]))

    def scores(self, is_on: pd.Series) -> dict[str, float]:
        """Score alarms against actual outbreaks. `is_on` marks the rows of `said` that had an alarm."""
        cases, thresholds = self._cases_and_thresholds()
        period = self.truth.period
        ahead, notice, stand_down = map(period.count, (HORIZON, _LEAST_NOTICE, _WEEKS_TO_STAND_DOWN))
        epidemic, alarm = epidemic_weeks(cases, thresholds, period), self.grid(is_on)
        judged = np.isfinite(alarm + epidemic)
        outbreaks = outbreak_starts(cases, thresholds, period) & judged & np.isfinite(shift(alarm, ahead))

        starts = (alarm == 1) & (shift(alarm, 1) == 0)
        run = np.cumsum((alarm == 1) & (shift(alarm, 1) != 1)).reshape(alarm.shape)
        met_epidemic = np.isin(run, run[(alarm == 1) & (epidemic == 1)])
        soon, near = any_within(epidemic, 0, ahead), any_within(epidemic, -stand_down, ahead)
        return {
            "outbreaks": int(outbreaks.sum()),
            "warned_early": float(mean(any_within(alarm, -ahead, -notice)[outbreaks])),
            "noticed": float(mean(any_within(alarm, -ahead, 0)[outbreaks])),
            "alarms_right": float(mean(np.maximum(soon, met_epidemic)[starts])),
            "needless": float(period.per_year * mean((alarm * (1 - near))[judged])),
        }

    def outcomes(self) -> pd.DataFrame:
        """Tabulate by place and week: `p_epidemic`, whether it was epidemic, and whether one followed."""
        epidemic = epidemic_weeks(*self._cases_and_thresholds(), self.truth.period)
        chance, followed = (
            self.grid(self.said["p_epidemic"]),
            any_within(epidemic, 1, self.truth.period.count(HORIZON)),
        )
        known = np.isfinite(chance + followed + epidemic) & np.isin(
            self.truth.weeks, self.said["week"].unique()
        )
        return pd.DataFrame(
            {
                "p_epidemic": chance[known],
                "is_epidemic": epidemic[known] == 1,
                "followed": followed[known] == 1,
            }
        )
