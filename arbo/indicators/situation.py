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
from arbo.numerics.arrays import Array, interpolate, tail, trailing_sum
from arbo.numerics.quantiles import NOWCAST_WEEKS
from arbo.outbreak.classifier import LearnedOdds
from arbo.outbreak.probability import epidemic_probability
from arbo.outbreak.threshold import FEWEST_CASES, WEEKS, Threshold, epidemic_threshold
from arbo.papers.r0 import growth
from arbo.papers.r0.incidence import PER
from arbo.season.climatology import Climatology, climatology
from arbo.season.outlook import Season, outlooks, planned_start
from arbo.settings import Settings

SHOWN_WEEKS = 30
_BRIDGED_SPAN = 2 * SHOWN_WEEKS  # a week's Rt needs the cases of the weeks before it
_LONGEST_BRIDGE, _BRIDGE_ERROR = 2, 0.3  # weeks; and the standard deviation of such a week's log count
_LUMP_WEEKS = 8  # for this long, a backlog or a spike bears on the forecast and on Rt
_FAR_UNDER = 20  # a threshold so many times a place's record suggests too large a population
_RECORD_BEFORE_WEEKS = 26  # a record is measured against the counts before the wave under way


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
        return np.asarray(np.nansum(tail(self.gapless, self.window).round(), axis=1))

    @cached_property
    def gapless(self) -> Array:
        """The cases, with every gap filled from the weeks on either side. Totals add these up."""
        cases = self.panel.cases.copy()
        rows = np.isnan(cases).any(axis=1)
        cases[rows] = _bridged(cases[rows], cases.shape[1])
        return cases

    @cached_property
    def has_backlog(self) -> Array:
        return np.asarray(self.now.backlog[:, -_LUMP_WEEKS:].any(axis=1))

    @cached_property
    def has_spike(self) -> Array:
        return np.asarray(self.now.spikes[:, -_LUMP_WEEKS:].any(axis=1))

    @cached_property
    def is_dwarfed(self) -> Array:
        """[places]: cases are at a record, and only the population's size keeps them from an epidemic."""
        threshold, recent = self.threshold, self.recent_cases
        is_lifted = np.isclose(threshold.incidence, self.settings.alerts.outbreak.lowest)
        is_lifted |= np.isfinite(self.population) & (threshold.cases >= _FAR_UNDER * recent)
        rows = np.flatnonzero(is_lifted & (recent >= FEWEST_CASES) & (recent < threshold.cases))
        earlier = self.panel.cases[rows, : -self.period.count(_RECORD_BEFORE_WEEKS)]
        has_year = np.isfinite(earlier).sum(axis=1) >= self.period.per_year
        dwarfed = np.zeros(len(recent), bool)
        dwarfed[rows] = has_year & (recent[rows] > trailing_sum(earlier, self.window).max(axis=1, initial=0))
        return dwarfed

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
        earlier = tail(self.gapless, self.period.per_year - ahead)[:, :-NOWCAST_WEEKS]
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
        """Rt for each of the last SHOWN_WEEKS. An abrupt rise has only its chance of being above 1."""
        cases, error = tail(self._transmitted, _BRIDGED_SPAN), self._count_error(_BRIDGED_SPAN)
        error[np.isnan(cases)] = _BRIDGE_ERROR
        whole = rt.estimate(
            _bridged(cases, _LONGEST_BRIDGE), self.settings.rates_of(self.panel.disease), error
        )
        is_abrupt = whole.mean > rt.HIGHEST_RT
        is_abrupt[:, -1] |= self.now.spikes[:, -1] > 0
        sizes = (np.where(is_abrupt, np.nan, values) for values in (whole.mean, whole.low, whole.high))
        return rt.Rt(*(values[:, -SHOWN_WEEKS:] for values in (*sizes, whole.above_one)))

    @cached_property
    def _transmitted(self) -> Array:
        """The cases that measure growth. A spike is left out, unless it is so new that it may yet be real."""
        cases = self.now.without_spikes.cases
        cases[:, -1] = self.panel.cases[:, -1]
        return cases

    def r0(self, found: growth.Growth) -> tuple[Array, Array, Array]:
        """R0 and its 95% interval; NaN where growth is not well defined, or too fast to be transmission."""
        estimates = found.r0(self.settings.rates_of(self.panel.disease))
        r0, low, high = (np.where(estimates[0] > rt.HIGHEST_R0, np.nan, values) for values in estimates)
        return r0, low, high

    @cached_property
    def latest_growth(self) -> growth.Growth:
        return growth.fit(tail(self._transmitted, growth.WINDOW), self._count_error(growth.WINDOW))

    @cached_property
    def season_growth(self) -> tuple[growth.Growth, Array]:
        """The season's steepest credible growth, and how many weeks before the reference week it ended."""
        span = seasons.LENGTH + growth.WINDOW
        allowed = np.arange(span)[::-1] < seasons.elapsed_weeks(self.panel)[:, None]
        found, ends = growth.steepest(
            tail(self.now.without_spikes.cases, span), allowed, self._count_error(span)
        )
        return found, span - 1 - ends

    @cached_property
    def channel(self) -> Array:
        """[places, SHOWN_WEEKS + HORIZON, 3]: the endemic channel's lower limit, median and upper limit."""
        return channel(self.panel, self.settings.alerts.channel, SHOWN_WEEKS, self.period.horizon)

    @cached_property
    def climatology(self) -> Climatology:
        return self.past_years or climatology(self.now.without_spikes)

    @cached_property
    def season_start(self) -> Array:
        """The nowcast and forecast that seasons go on from. A forecast that follows a spike is left out."""
        quantiles = self.quantiles.copy()
        if (rows := self.has_spike).any():
            steady = tail(self.now.without_spikes.cases[rows], NOWCAST_WEEKS)[..., None]
            is_spike = self.now.spikes[rows, -NOWCAST_WEEKS:, None] > 0
            quantiles[rows, :NOWCAST_WEEKS] = np.where(is_spike, steady, quantiles[rows, :NOWCAST_WEEKS])
            quantiles[rows, NOWCAST_WEEKS:] = np.nan
        return quantiles

    @cached_property
    def outlook(self) -> Season:
        """The season under way."""
        return self._seasons(1 - self.climatology.elapsed)[0]

    @cached_property
    def outlook_and_plan(self) -> list[Season]:
        """The season under way and the one to plan for, from the same draws. They may be the same season."""
        return self._seasons(1 - self.climatology.elapsed, planned_start(self.climatology))

    def _seasons(self, *starts: Array) -> list[Season]:
        return outlooks(
            self.now.without_spikes, self.climatology, self.season_start, starts, self.threshold.cases
        )


def _bridged(cases: Array, longest: int) -> Array:
    """Fill gaps of up to `longest` periods from the cases on either side."""
    return np.asarray(np.expm1(interpolate(np.log1p(cases), longest)).round(6))  # whole counts stay whole
