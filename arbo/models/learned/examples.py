"""What the learned models may know about a place in a given week, and what followed.

An example is one place at one week, its origin. A stored model depends on the exact meaning of every
quantity here, so add a new one rather than change one.
"""

from functools import cached_property

import numpy as np

from arbo.data.panel import RECENT, Panel
from arbo.data.weeks import year_angle
from arbo.models.learned.nowcast_errors import NowcastErrors
from arbo.models.learned.surroundings import Surroundings, holidays
from arbo.numerics import seasonality
from arbo.numerics.arrays import Array, fill_gaps, mean, trailing_max, trailing_mean, windows
from arbo.numerics.quantiles import HORIZON

MONTH, QUARTER, YEAR = 4, 13, 52  # in weeks
_PAST = np.arange(1 - RECENT, 1)
_AHEAD = np.arange(1, HORIZON + 1)
_PAST_AND_AHEAD = np.concatenate([_PAST, _AHEAD])
_LEVEL_WEEKS = 3  # highs and lows are those of a mean over this many weeks
_MOST_TARGET_UNCERTAINTY = 0.25
_POPULATION_UNIT = 100_000


class Examples:
    """Some places and weeks of a weekly panel, with the quantities from which models build their inputs.

    Each quantity is computed when it is first read, so a model pays only for those that it uses.

    Axis 0 is the example, and counts are ln(1 + cases). A second axis is the RECENT weeks up to the
    origin, followed by the HORIZON weeks after it where the docstring says "and ahead".
    """

    def __init__(
        self, panel: Panel, rows: Array, ends: Array, uncertainty: Array, errors: NowcastErrors | None = None
    ) -> None:
        """`rows` and `ends` index each example's place and origin; `errors` are added to its true counts."""
        self.panel, self.rows, self.ends = panel, rows, ends
        self.uncertainty = uncertainty  # the standard deviation of `recent`
        self._errors = errors or NowcastErrors.none(len(rows))
        self._burdens: dict[int, Array] = {}
        # Tables by week start at this column, so a forecast computes only the last RECENT weeks of each.
        self._first = max(int(ends.min(initial=len(panel.weeks))) + 1 - RECENT, 0)

    @cached_property
    def recent(self) -> Array:
        """Each example's ln(1 + cases) in its recent weeks, with gaps filled and nowcast errors added."""
        counts = np.nan_to_num(fill_gaps(windows(self._logged, self.rows, self.ends, _PAST)))
        return np.asarray((counts + self._errors.counts).clip(min=0))

    @property
    def latest(self) -> Array:
        """ln(1 + cases) in the week that is forecast from. Models forecast the change from it."""
        return self.recent[:, -1]

    @cached_property
    def changes(self) -> Array:
        """Each recent week's change in log cases from the week before; 0 for the first."""
        return np.diff(self.recent, axis=1, prepend=self.recent[:, :1])

    @cached_property
    def poisson_noise(self) -> Array:
        """The relative Poisson noise of recent counts: near 1 for a few cases, near 0 for thousands."""
        return np.asarray(np.exp(-self.recent[:, -MONTH:].mean(axis=1) / 2))

    @cached_property
    def target(self) -> Array:
        """The change in log cases that followed, as [examples, HORIZON]; NaN where it has not settled."""
        return np.asarray(self.outcomes(_AHEAD) - self.latest[:, None])

    def outcomes(self, offsets: Array) -> Array:
        """Return ln(1 + cases) at `offsets` weeks after each example's week; NaN if too uncertain."""
        settled = self._logged.copy()
        too_uncertain = self.panel.uncertainty[:, -settled.shape[1] :] > _MOST_TARGET_UNCERTAINTY
        settled[:, -RECENT:][too_uncertain] = np.nan
        return windows(settled, self.rows, self.ends, offsets)

    @cached_property
    def region_changes(self) -> Array:
        """The mean weekly change in the place's region."""
        changes, weights = self._others.changes[:, self._first :], self._others.weights[:, self._first :]
        means = self._others.regional_mean(changes, weights)
        return np.asarray(np.nan_to_num(self._around(means, _PAST)) + self._region_change_errors)

    @cached_property
    def peer_changes(self) -> Array:
        """The mean weekly change in the places that have moved most like this one."""
        means = self._others.peer_mean(self._others.changes[:, self._first :])
        return np.asarray(np.nan_to_num(self._around(means, _PAST)) + self._region_change_errors)

    @cached_property
    def peer_incidence(self) -> Array:
        """ln(1 + weekly cases per 100,000) in the places that have moved most like this one."""
        means = self._others.peer_mean(self._log_incidence)
        return np.asarray(np.nan_to_num(self._around(means, _PAST)) + self._errors.region)

    @cached_property
    def region_incidence(self) -> Array:
        """The mean of ln(1 + weekly cases per 100,000) over the places of the region."""
        means = self._others.regional_mean(self._log_incidence)
        errors = self._errors.region * self._region_activity[:, None]
        return np.asarray(np.nan_to_num(self._around(means, _PAST)) + errors)

    @cached_property
    def usual_changes(self) -> Array:
        """The place's usual weekly change in earlier years, for both the recent weeks and those ahead."""
        return np.nan_to_num(self._around(self._usual_changes, _PAST_AND_AHEAD))

    @cached_property
    def region_usual_changes(self) -> Array:
        """The region's weekly change at this time of earlier years, recent and ahead."""
        means = self._others.regional_mean(self._usual_changes)
        return np.nan_to_num(self._around(means, _PAST_AND_AHEAD))

    @cached_property
    def above_usual(self) -> Array:
        """How far the last month's log cases lie above that month's in earlier years; 0 if there are none."""
        usual = mean(self._around(self._usual_counts, _PAST[-MONTH:]))
        return np.asarray(np.nan_to_num(self.recent[:, -MONTH:].mean(axis=1) - usual))

    def region_above_usual(self) -> Array:
        """How far the region's log cases in the last month lie above that month's in earlier years."""
        return self._region_above(trailing_mean(self._usual_counts, MONTH))

    def region_above_last_year(self) -> Array:
        """How far the region's log cases in the last month lie above their mean over the last year."""
        return self._region_above(self._trailing_mean(self._logged, YEAR))

    def highest(self, weeks: int | None = None) -> Array:
        """The highest level in the recent weeks and about `weeks` before them; by default, ever."""
        earlier = self._earlier_high(self._levels, weeks or len(self.panel.weeks))
        return np.asarray(np.maximum(earlier, self._recent_levels.max(axis=1)))

    def lowest(self, weeks: int) -> Array:
        """The lowest level in the recent weeks and about `weeks` before them."""
        earlier = -self._earlier_high(-self._levels, weeks)
        return np.asarray(np.minimum(earlier, self._recent_levels.min(axis=1)))

    def burden(self, weeks: int) -> Array:
        """ln(1 + mean weekly cases) over the last `weeks`."""
        if weeks not in self._burdens:
            means = self._at_origin(self._trailing_mean(self.panel.cases, weeks))
            errors = self._case_errors[:, -weeks:].sum(axis=1) / np.minimum(weeks, self.ends + 1)
            self._burdens[weeks] = np.log1p((np.nan_to_num(means) + errors).clip(min=0))
        return self._burdens[weeks]

    @cached_property
    def log_population(self) -> Array:
        """ln(population / 100,000); 0 if unknown."""
        population = self.panel.population[self.rows, self.ends]
        return np.asarray(np.nan_to_num(np.log(population / _POPULATION_UNIT)))

    @cached_property
    def temperature(self) -> Array:
        """The weekly mean temperature in °C; NaN if unknown."""
        return windows(self.panel.temperature, self.rows, self.ends, _PAST)

    @cached_property
    def temperature_anomaly(self) -> Array:
        """The temperature less that of the same weeks of earlier years; NaN if unknown."""
        usual = seasonality.usual(self.panel.temperature, first=self._first)
        return np.asarray(self.temperature - self._around(usual, _PAST))

    @cached_property
    def year_angle(self) -> Array:
        """The origin's time of year, in radians."""
        return np.asarray(year_angle(self.panel.weeks)[self.ends])

    def holiday(self, name: str, offset: int | Array) -> Array:
        """1 if the holiday falls in the week `offset` weeks after the origin, and otherwise 0."""
        weeks = self.ends + offset
        return np.where(weeks >= 0, self._holidays[name][weeks.clip(min=0)], 0.0)

    # Tables of [places, weeks] over the whole history.

    @cached_property
    def _logged(self) -> Array:
        return np.asarray(np.log1p(self.panel.cases))

    @cached_property
    def _others(self) -> Surroundings:
        return Surroundings(self.panel.locations, self._logged)

    @cached_property
    def _levels(self) -> Array:
        return np.nan_to_num(trailing_mean(self._logged, _LEVEL_WEEKS), copy=False)

    # Tables that start at the column `_first`, and ways to read them.

    @cached_property
    def _log_incidence(self) -> Array:
        population = np.nan_to_num(self.panel.population[:, self._first :], nan=_POPULATION_UNIT)
        return np.asarray(np.log1p(self.panel.cases[:, self._first :] / population * _POPULATION_UNIT))

    @cached_property
    def _usual_counts(self) -> Array:
        return seasonality.usual(self._logged, first=self._first)

    @cached_property
    def _usual_changes(self) -> Array:
        return np.nan_to_num(seasonality.usual(self._others.changes, HORIZON, self._first), copy=False)

    def _trailing_mean(self, history: Array, weeks: int) -> Array:
        start = max(self._first + 1 - weeks, 0)
        return trailing_mean(history[:, start:], weeks)[:, self._first - start :]

    def _around(self, table: Array, offsets: Array) -> Array:
        return windows(table, self.rows, self.ends - self._first, offsets)

    def _at_origin(self, table: Array) -> Array:
        return np.asarray(table[self.rows, self.ends - self._first])

    def _earlier_high(self, levels: Array, weeks: int) -> Array:
        """The highest of the `weeks` levels before `_recent_levels`, or else the level of the first week."""
        ends = (self.ends - RECENT + _LEVEL_WEEKS - 1).clip(min=0)
        if len(set(ends.tolist())) == 1:  # as in a forecast, which needs only this one window
            return np.asarray(levels[:, max(ends[0] + 1 - weeks, 0) : ends[0] + 1].max(axis=1)[self.rows])
        return np.asarray(trailing_max(levels, weeks)[self.rows, ends])

    def _region_above(self, reference: Array) -> Array:
        month = self._trailing_mean(self._logged, MONTH)
        return self._at_origin(self._others.regional_mean(month - reference))

    @cached_property
    def _region_activity(self) -> Array:
        """The share of the region's places with a case in the last month. Only they have nowcast errors."""
        month = self._trailing_mean(self._logged, MONTH)
        return self._at_origin(self._others.regional_mean(month > 0))

    @cached_property
    def _region_change_errors(self) -> Array:
        return np.diff(self._errors.region, axis=1, prepend=0)

    @cached_property
    def _case_errors(self) -> Array:
        """The nowcast errors in the recent weeks, converted from the log scale to cases."""
        return np.asarray(np.expm1(self.recent) - np.expm1(self.recent - self._errors.counts))

    @cached_property
    def _recent_levels(self) -> Array:
        # Taken from `recent`, or training would see the true counts behind the simulated errors.
        return trailing_mean(self.recent, _LEVEL_WEEKS)[:, _LEVEL_WEEKS - 1 :]

    @cached_property
    def _holidays(self) -> dict[str, Array]:
        return holidays(self.panel.weeks, HORIZON)
