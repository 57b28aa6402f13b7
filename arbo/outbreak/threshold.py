"""Each place's epidemic threshold: the cases in four weeks from which a week is an epidemic week."""

from dataclasses import dataclass

import numpy as np

from arbo.data import seasons
from arbo.data.panel import Panel
from arbo.numerics.arrays import Array, median, trailing_mean, windows
from arbo.outbreak import mem
from arbo.papers.r0.incidence import PER
from arbo.settings import OutbreakRule

WEEKS = 4  # in monthly data, one month
FEWEST_CASES = 20  # in those weeks: fewer are no epidemic, however small the place
_FEWEST_SEASON_CASES = 50  # a season with fewer has no epidemic period to find
_LEAST_KNOWN_SHARE = 0.8  # of a season's weeks
_TIMES_USUAL = 4  # the last resort: so many times the place's median

FIXED, SEASONS, FALLBACK, USUAL = "fixed", "seasons", "fallback", "usual"


@dataclass(frozen=True)
class Threshold:
    """The epidemic threshold of each place, and what it rests on."""

    cases: Array  # in four weeks, at today's population; never under FEWEST_CASES
    incidence: Array  # per 100,000 in four weeks; NaN without a population
    basis: Array  # FIXED by the settings, from its own SEASONS, the FALLBACK incidence, or its USUAL count

    def select(self, rows: Array) -> "Threshold":
        return Threshold(self.cases[rows], self.incidence[rows], self.basis[rows])


def epidemic_threshold(panel: Panel, rule: OutbreakRule) -> Threshold:
    """Work out each place's threshold from its own data and the settings, whatever the other places are."""
    window = panel.period.count(WEEKS)
    per_incidence = panel.population[:, -1] / PER
    fixed = (rule.incidence or np.nan) * per_incidence
    own = np.full(len(fixed), np.nan)
    if (open_rows := np.flatnonzero(np.isnan(fixed))).size:
        own[open_rows] = window * mem.weekly_threshold(_past_seasons(panel.select(open_rows)), panel.period)
    # A history of great epidemics must not make the next one look ordinary, nor a quiet one cry wolf.
    own = np.where(
        np.isnan(per_incidence), own, own.clip(rule.lowest * per_incidence, rule.highest * per_incidence)
    )
    usual = _TIMES_USUAL * window * median(trailing_mean(panel.cases, window))
    candidates = {FIXED: fixed, SEASONS: own, FALLBACK: rule.highest * per_incidence}
    available = [np.isfinite(values) for values in candidates.values()]
    cases = np.select(available, list(candidates.values()), usual)
    return Threshold(
        cases=np.fmax(cases, FEWEST_CASES),
        incidence=cases / per_incidence,
        basis=np.select(available, list(candidates), USUAL),
    )


def _past_seasons(panel: Panel) -> Array:
    """Return past seasons' cases [places, seasons, weeks] at today's population. Sparse seasons are NaN."""
    last_end = len(panel.weeks) - 1 - seasons.elapsed_weeks(panel)
    cases = panel.cases * np.nan_to_num(panel.population[:, -1:] / panel.population, nan=1.0)
    # Rounding each season's distance keeps it in step with the calendar, whose years are a day longer.
    back = np.round(np.arange(mem.SEASONS) * panel.period.in_year).astype(int)
    offsets = (np.arange(1 - panel.period.per_year, 1) - back[:, None]).ravel()
    by_season = windows(cases, np.arange(len(cases)), last_end, offsets).reshape(len(cases), mem.SEASONS, -1)
    usable = (np.isfinite(by_season).mean(axis=2) >= _LEAST_KNOWN_SHARE) & (
        np.nansum(by_season, axis=2) >= _FEWEST_SEASON_CASES
    )
    return np.where(usable[..., None], by_season, np.nan)
