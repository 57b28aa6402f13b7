"""All that is known of a set of places this week. Alert rules and pages read the same figures from here."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from arbo.data import seasons
from arbo.data.panel import Panel
from arbo.data.periods import Period
from arbo.indicators import rt
from arbo.indicators.channel import channel
from arbo.models import paths
from arbo.nowcast.correction import Nowcast
from arbo.numerics.arrays import Array, interpolate, tail
from arbo.numerics.quantiles import NOWCAST_WEEKS
from arbo.outbreak.classifier import LearnedOdds
from arbo.outbreak.probability import epidemic_probability
from arbo.outbreak.threshold import WEEKS, Threshold, epidemic_threshold
from arbo.papers.r0 import growth
from arbo.papers.r0.incidence import PER
from arbo.season.climatology import Climatology, climatology
from arbo.season.outlook import Season, outlooks, planned_start
from arbo.settings import Settings

SHOWN_WEEKS = 30
_BRIDGED_SPAN = 2 * SHOWN_WEEKS  # a week's Rt needs the cases of the weeks before it
_LONGEST_BRIDGE, _BRIDGE_ERROR = 2, 0.3  # weeks; and the standard deviation of such a week's log count


@dataclass(frozen=True)
class Situation:
    """Some places' nowcast and forecast, and the figures that follow from them. Axis 0 is the place."""

    now: Nowcast
    quantiles: Array  # the published forecast, [places, HORIZONS, levels]
    settings: Settings
    weeks_late: int = 0  # complete weeks since the reference week, for which nothing has come
    odds: LearnedOdds | None = None  # without them, `p_epidemic` comes from the forecast alone
    past_years: Climatology | None = None  # of a whole panel; by default, of these places alone
    known_threshold: Threshold | None = None  # saves working it out again

    def select(self, rows: Array) -> Self:
        return replace(
            self,
            now=self.now.select(rows),
            quantiles=self.quantiles[rows],
            odds=self.odds and self.odds.select(rows),
            past_years=self.past_years and self.past_years.select(rows),
            known_threshold=self.known_threshold and self.known_threshold.select(rows),
        )

    @property
    def panel(self) -> Panel:
        return self.now.panel

    @property
    def period(self) -> Period:
        return self.panel.period

    @property
    def window(self) -> int:
        """The periods that thresholds and rules add up: four weeks, or one month."""
        return self.period.count(WEEKS)

    @property
    def population(self) -> Array:
        return self.panel.population[:, -1]

    @cached_property
    def is_silent(self) -> Array:
        """[places]: whether believable counts have stopped coming, so that the present is a guess."""
        rule = self.settings.alerts.no_data
        is_behind = self.now.silent_weeks >= self.period.count(rule.silent_weeks)
        return np.asarray(self.now.stalled | is_behind | (self.weeks_late > rule.late_weeks))

    def cases_at(self, incidence: float) -> Array:
        """Convert an incidence to cases, with a minimum so that a handful in a village cannot reach it."""
        return np.asarray(np.maximum(incidence * self.population / PER, self.settings.alerts.fewest_cases))

    def least_cases(self, incidence: float) -> Array:
        """Like `cases_at`, but a place without a population gets the minimum count instead of NaN."""
        return np.asarray(np.fmax(self.cases_at(incidence), self.settings.alerts.fewest_cases))

    @cached_property
    def paths(self) -> Array:
        """[places, HORIZONS, draws]: possible courses of weekly cases, drawn from the forecast."""
        return paths.draw(self.quantiles, self.panel.ceiling, self.period)

    @cached_property
    def recent_cases(self) -> Array:
        """Estimated cases in the `window` up to the reference period. A skipped week is not a zero."""
        return np.asarray(np.nansum(tail(self._bridged, self.window).round(), axis=1))

    @cached_property
    def _bridged(self) -> Array:
        """The latest weeks' cases, with short gaps filled from the weeks on either side."""
        logged = interpolate(np.log1p(tail(self.panel.cases, _BRIDGED_SPAN)), _LONGEST_BRIDGE)
        return np.asarray(np.expm1(logged).round(6))  # whole counts stay whole

    @property
    def drawn_window(self) -> Array:
        """Draws of the cases in the latest four weeks or month, rounded, as [places, window, draws]."""
        return np.asarray(self.paths[:, NOWCAST_WEEKS - self.window : NOWCAST_WEEKS].round())

    @cached_property
    def coming_cases(self) -> Array:
        """[places, draws]: cases in the `window` after the reference period."""
        return np.asarray(self.paths[:, NOWCAST_WEEKS : NOWCAST_WEEKS + self.window].sum(axis=1))

    @cached_property
    def years(self) -> Array:
        """The epidemiological year of each of the panel's weeks."""
        return self.panel.years_and_numbers()[0]

    @cached_property
    def year_reported(self) -> Array:
        """Cases reported in the 52 weeks up to the reference week. A calendar year's would reset to 0."""
        return np.asarray(np.nansum(self.now.reported[:, -self.period.per_year :], axis=1))

    def year_total(self, weeks_ahead: int) -> Array:
        """Draw the eventual cases of the 52 weeks that end `weeks_ahead` from now, as [places, draws]."""
        ahead = self.period.count(weeks_ahead)
        earlier = tail(self.panel.cases, self.period.per_year - ahead)[:, :-NOWCAST_WEEKS]
        drawn = self.paths[:, self.period.horizons <= ahead]
        return np.asarray(np.nansum(earlier, axis=1)[:, None] + np.nansum(drawn, axis=1))

    @cached_property
    def threshold(self) -> Threshold:
        return self.known_threshold or epidemic_threshold(self.panel, self.settings.alerts.outbreak)

    @cached_property
    def p_epidemic(self) -> Array:
        """[places]: the chance of an epidemic within eight weeks. It is unknown where the feed is silent."""
        is_estimated = self.panel.uncertainty[:, -1] > 0
        probability = epidemic_probability(
            self.paths, self.threshold.cases, self.odds, is_estimated, self.period
        )
        return np.where(self.is_silent, np.nan, probability.round(3))

    def _count_error(self, weeks: int) -> Array:
        """[places, weeks]: the standard deviation of the latest weeks' log counts; 0 where settled."""
        return np.nan_to_num(tail(self.panel.uncertainty, weeks))

    @cached_property
    def rt(self) -> rt.Rt:
        """Rt for each of the last SHOWN_WEEKS."""
        error = self._count_error(_BRIDGED_SPAN)
        error[np.isnan(tail(self.panel.cases, _BRIDGED_SPAN))] = _BRIDGE_ERROR
        whole = rt.estimate(self._bridged, self.settings.rates_of(self.panel.disease), error)
        return rt.Rt(*(values[:, -SHOWN_WEEKS:] for values in vars(whole).values()))

    @cached_property
    def latest_growth(self) -> growth.Growth:
        return growth.fit(tail(self.panel.cases, growth.WINDOW), self._count_error(growth.WINDOW))

    @cached_property
    def season_growth(self) -> tuple[growth.Growth, Array]:
        """The season's steepest credible growth, and how many weeks before the reference week it ended."""
        span = seasons.LENGTH + growth.WINDOW
        allowed = np.arange(span)[::-1] < seasons.elapsed_weeks(self.panel)[:, None]
        found, ends = growth.steepest(tail(self.panel.cases, span), allowed, self._count_error(span))
        return found, span - 1 - ends

    @cached_property
    def channel(self) -> Array:
        """[places, SHOWN_WEEKS + HORIZON, 3]: the endemic channel's lower limit, median and upper limit."""
        return channel(self.panel, self.settings.alerts.channel, SHOWN_WEEKS, self.period.horizon)

    @cached_property
    def climatology(self) -> Climatology:
        return self.past_years or climatology(self.panel)

    @cached_property
    def outlook(self) -> Season:
        """The season under way."""
        return self._seasons(1 - self.climatology.elapsed)[0]

    @cached_property
    def outlook_and_plan(self) -> list[Season]:
        """The season under way and the one to plan for, from the same draws. They may be the same season."""
        return self._seasons(1 - self.climatology.elapsed, planned_start(self.climatology))

    def _seasons(self, *starts: Array) -> list[Season]:
        return outlooks(self.panel, self.climatology, self.quantiles, starts, self.threshold.cases)
