"""The figures of `indicators.csv`, place by place."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from arbo.data.periods import MONTHLY
from arbo.data.population import CHANGED, CONFLICTS, JUMPS
from arbo.indicators.situation import Situation
from arbo.models import paths
from arbo.models.curves import Erg, Sir
from arbo.numerics.arrays import Array, mean, tail
from arbo.numerics.quantiles import HORIZON, MEDIAN, NOWCAST_WEEKS, interval
from arbo.papers.erg import curve as erg
from arbo.papers.r0 import growth, incidence
from arbo.papers.waves import FEWEST_CASES, current_wave
from arbo.season.outlook import OUTLOOK_LEVELS
from arbo.season.plan import admissions, peak_beds

_NOW = NOWCAST_WEEKS - 1  # the reference week's position among the horizons
_INTERVAL = 0.95
# A trend is a change by this factor and one more case, with at least this probability.
_CLEAR_CHANGE, _CLEAR_CHANCE = 1.1, 0.65
_FEWEST_WAVE_WEEKS = 8
_WEEKS_PAST_PEAK = 2  # before a wave counts as having turned
_TEMPERATURE_WEEKS = 4
_MILLION = 1e6  # the eRG curve counts cases per million people
_SEASON_LEVELS = {"": 0.5, "_low": 0.1, "_high": 0.9}  # by the suffix of the column's name
# The columns that this module makes, in their published order. One that a period does not have is blank.
_COLUMNS = """
    location disease reference_date population cases_reported cases_now cases_now_low cases_now_high
    cases_in_4_weeks cases_in_4_weeks_low cases_in_4_weeks_high trend p_rising incidence_4_weeks
    last_data_week nowcast p_epidemic epidemic_threshold epidemic_threshold_cases epidemic_threshold_basis
    year year_cases incidence class index r0 r0_low r0_high r0_first_week r0_reason rt rt_low rt_high
    p_rt_above_1 erg_a erg_gamma erg_final_size sir_beta0 sir_k_beta temperature season_first_week
    season_total season_total_low season_total_high peak_week peak_week_low peak_week_high plan_first_week
    plan_total plan_total_low plan_total_high plan_peak_week plan_peak_week_low plan_peak_week_high
    plan_peak_cases plan_peak_cases_low plan_peak_cases_high plan_admissions plan_admissions_low
    plan_admissions_high plan_beds plan_beds_low plan_beds_high plan_admitted plan_stay_days
    p_epidemic_season notes
""".split()  # noqa: SIM905


@dataclass(frozen=True)
class Figures:
    """What was worked out for each place. Axis 0 of every array is the place."""

    columns: Mapping[str, Array]
    curves: Mapping[str, Array] = field(default_factory=dict)  # for charts

    @classmethod
    def joined(cls, parts: Sequence["Figures"]) -> "Figures":
        return cls(
            {name: np.concatenate([part.columns[name] for part in parts]) for name in parts[0].columns},
            {name: np.concatenate([part.curves[name] for part in parts]) for name in parts[0].curves},
        )

    def select(self, rows: Array) -> "Figures":
        return Figures(*({name: values[rows] for name, values in one.items()} for one in vars(self).values()))


def alert_figures(situation: Situation) -> Figures:
    """Work out only the figures that a backtest or hindcast needs to score its alarms."""
    threshold = situation.threshold.cases
    return Figures(
        _keys(situation)
        | {"p_epidemic": situation.p_epidemic, "trend": _trend(situation)[0], "threshold": threshold}
        | {"under_way": situation.recent_cases >= threshold, "is_silent": situation.is_silent}
    )


def season_figures(situation: Situation) -> Figures:
    """Return the figures by which alarms are scored, plus the indicators' columns on seasons."""
    return Figures({**alert_figures(situation).columns, **_seasons(situation)})


def all_figures(situation: Situation) -> Figures:
    """Work out every indicator and curve. No place's result depends on which others come with it."""
    panel, period = situation.panel, situation.period
    temperature = mean(tail(panel.temperature, period.count(_TEMPERATURE_WEEKS))).round(1)
    columns = _keys(situation) | _cases(situation) | _threshold(situation) | _year(situation)
    columns |= {"temperature": temperature, "notes": _notes(situation)}
    curves: dict[str, Array] = {}
    if period.has_transmission:
        (wave_columns, curves), rt = _waves(situation), situation.rt
        columns |= _transmission(situation) | wave_columns
        curves["rt"] = np.stack([rt.low, rt.mean, rt.high], axis=2)
    if period.has_seasons:
        columns |= _seasons(situation)
    blank = dict.fromkeys(_COLUMNS, np.full(len(panel.locations), np.nan))
    return Figures(blank | columns, curves | {"channel": situation.channel})


def _keys(situation: Situation) -> dict[str, Array]:
    panel = situation.panel
    same = {"disease": panel.disease, "reference_date": str(panel.period.end_of(panel.reference))}
    return {"location": panel.locations} | {name: np.full(len(panel.locations), same[name]) for name in same}


def _notes(situation: Situation) -> Array:
    """For each place, the names of whatever its data lack, and of the doubts about them."""
    panel, period = situation.panel, situation.period
    _, usual_now, _ = situation.channel[:, -period.horizon - 1].T
    lacking = {
        "monthly": np.full(len(panel.locations), period == MONTHLY),
        "no_population": np.isnan(situation.population),
        "no_temperature": np.isnan(panel.temperature[:, -period.per_year :]).all(axis=1),
        "short_history": np.isfinite(panel.cases).sum(axis=1) < period.per_year,
        "no_channel": np.isnan(usual_now),
        "no_forecast": np.isnan(situation.quantiles[:, -1, MEDIAN]),
        "silent_parts": (situation.now.silent_share > 0) & ~situation.is_silent,
        "default_delay": situation.now.method == "default",
        "year_has_gaps": np.isnan(panel.cases[:, situation.years == situation.years[-1]]).any(axis=1)
        | (situation.years[0] == situation.years[-1]),
        "recent_gap": np.isnan(panel.cases[:, -situation.window :]).any(axis=1) & _has_window(situation),
        **{doubt: situation.now.population_doubt == doubt for doubt in (JUMPS, CONFLICTS, CHANGED)},
        "population_large": situation.is_dwarfed,
        "backlog": situation.has_backlog,
        "spike": situation.has_spike,
    }
    if period.has_transmission:
        lacking["abrupt"] = np.isnan(situation.rt.mean[:, -1]) & np.isfinite(situation.rt.above_one[:, -1])
    places = range(len(panel.locations))
    return np.array([" ".join(name for name, flags in lacking.items() if flags[row]) for row in places])


def _has_window(situation: Situation) -> Array:
    """[places]: whether each of the last four weeks has a count or an estimate, and reports are coming."""
    return np.asarray(
        np.isfinite(tail(situation.gapless, situation.window)).all(axis=1) & ~situation.is_silent
    )


def _dates(situation: Situation, weeks_later: Array) -> Array:
    """The ISO date of the week that lies `weeks_later` after the reference week; None for NaN."""
    days = situation.period.shifted(situation.panel.reference, np.nan_to_num(weeks_later).astype(int))
    return np.where(np.isfinite(weeks_later), days.astype(str).astype(object), np.array(None))


def _trend(situation: Situation) -> tuple[Array, Array]:
    """Where each place's cases are heading in four weeks, and the probability that they rise."""
    ahead, present = situation.paths[:, _NOW + situation.window], situation.paths[:, _NOW]
    rising = paths.chance(ahead > _CLEAR_CHANGE * present + 1, ahead + present)
    falling = paths.chance(_CLEAR_CHANGE * ahead + 1 < present, ahead + present)
    states = [np.isnan(rising) | situation.is_silent, rising >= _CLEAR_CHANCE, falling >= _CLEAR_CHANCE]
    return np.select(states, ["unknown", "rising", "falling"], "unclear"), rising


def _cases(situation: Situation) -> dict[str, Array]:
    now = situation.now
    columns: dict[str, Array] = {}
    for name, step in (("cases_now", _NOW), ("cases_in_4_weeks", _NOW + situation.window)):
        quantiles = situation.quantiles[:, step]
        low, high = interval(quantiles, _INTERVAL)
        columns |= {name: quantiles[:, MEDIAN], f"{name}_low": low, f"{name}_high": high}
    direction, rising = _trend(situation)
    return {
        "population": situation.population.round(),
        "cases_reported": now.reported[:, -1],
        **columns,
        "trend": direction,
        "p_rising": rising.round(3),
        "incidence_4_weeks": np.where(
            _has_window(situation), situation.recent_cases / situation.population * incidence.PER, np.nan
        ).round(1),
        "last_data_week": _dates(
            situation, np.where(now.silent_weeks < len(now.panel.weeks), -now.silent_weeks, np.nan)
        ),
        "nowcast": now.method,
    }


def _threshold(situation: Situation) -> dict[str, Array]:
    threshold = situation.threshold
    return {
        "p_epidemic": situation.p_epidemic,
        "epidemic_threshold": threshold.incidence.round(1),
        "epidemic_threshold_cases": np.ceil(threshold.cases),
        "epidemic_threshold_basis": threshold.basis,
    }


def _year(situation: Situation) -> dict[str, Array]:
    rule = situation.settings.alerts.incidence
    # Stalled weeks are left out, so that a year of false zeros is unknown and not "low".
    years, cases, rates = incidence.yearly(
        situation.now.believed, situation.panel.population, situation.years
    )
    latest = cases[:, -1] / situation.population * incidence.PER
    classes = incidence.classify(latest, rule.moderate, rule.high)
    # The class is unknown if the weeks without a count would probably lift it.
    this_year = situation.years == years[-1]
    missing = np.where(np.isnan(situation.now.believed), situation.gapless, 0)[:, this_year]
    # A backlog's cases are counted already, in the week to which they were booked.
    missing[tail(situation.now.backlog, missing.shape[1]) == 1] = 0
    whole = latest + np.nansum(missing, axis=1) / situation.population * incidence.PER
    classes[classes != incidence.classify(whole, rule.moderate, rule.high)] = None
    return {
        "year": np.full(len(cases), years[-1]),
        "year_cases": cases[:, -1],
        "incidence": latest.round(1),
        "class": classes,
        "index": incidence.index(rates, rates)[:, -1].round(2),
    }


def _transmission(situation: Situation) -> dict[str, Array]:
    found, weeks_ago = situation.season_growth
    r0, low, high = situation.r0(found)
    reporting = situation.now.silent_weeks == 0
    rt = {name: np.where(reporting, values[:, -1], np.nan) for name, values in vars(situation.rt).items()}
    return {
        "r0": r0.round(2),
        "r0_low": low.round(2),
        "r0_high": high.round(2),
        "r0_first_week": _dates(situation, np.where(np.isfinite(r0), 1 - growth.WINDOW - weeks_ago, np.nan)),
        "r0_reason": np.where((found.reason == "") & np.isnan(r0), "abrupt", found.reason),
        "rt": rt["mean"].round(2),
        "rt_low": rt["low"].round(2),
        "rt_high": rt["high"].round(2),
        "p_rt_above_1": rt["above_one"].round(3),
    }


def _waves(situation: Situation) -> tuple[dict[str, Array], dict[str, Array]]:
    """The eRG and SIR fits to the wave under way: their columns, and their weekly curves.

    Both are NaN for a place whose wave is too small or short, or whose feed is silent.
    """
    panel, population = situation.panel, situation.population
    wave = current_wave(panel.cases)
    places, length = wave.shape
    so_far = np.nansum(wave, axis=1)
    long_enough = np.isfinite(wave).sum(axis=1) >= _FEWEST_WAVE_WEEKS
    rows = np.flatnonzero((so_far >= FEWEST_CASES) & long_enough & (situation.now.silent_weeks == 0))

    a, gamma, log_beta0, k_beta = np.full((4, places), np.nan)
    curves = {name: np.full((places, length + HORIZON), np.nan) for name in ("erg", "sir")}
    if len(rows):
        ends = np.full(len(rows), len(panel.weeks) - 1)
        by_erg = Erg().wave_parameters(panel, rows, ends, wave[rows])
        a[rows], _, gamma[rows] = by_erg.T
        per_million = np.diff(erg.cumulative(by_erg, np.arange(-length, HORIZON + 1)), axis=1)
        curves["erg"][rows] = per_million * population[rows, None] / _MILLION
        sir = Sir(situation.settings.rates_of(panel.disease).recovery)
        curves["sir"][rows], by_sir = sir.project(panel, rows, ends, wave[rows], HORIZON)
        log_beta0[rows], k_beta[rows], *_ = by_sir.T
    started = np.pad(np.cumsum(np.isfinite(wave), axis=1) > 0, ((0, 0), (0, HORIZON)), constant_values=True)
    curves = {name: np.where(started, curve, np.nan) for name, curve in curves.items()}

    # Until the curve has turned, its plateau is mostly the prior's and is not shown.
    turned = np.nan_to_num(curves["erg"]).argmax(axis=1) < length - _WEEKS_PAST_PEAK
    size = np.maximum(np.exp(a) * population / _MILLION, so_far)
    columns = {
        "erg_a": a.round(3),
        "erg_gamma": gamma.round(3),
        "erg_final_size": np.where(turned, size, np.nan).round(),
        "sir_beta0": np.exp(log_beta0).round(3),
        "sir_k_beta": np.where(np.isfinite(panel.temperature).any(axis=1), k_beta, np.nan).round(3),
    }
    return columns, curves


def _seasons(situation: Situation) -> dict[str, Array]:
    """The columns on the season under way and the one to plan for. A silent place's figures are unknown."""
    under_way, plan = situation.outlook_and_plan
    rates = situation.settings.rates_of(situation.panel.disease)

    def ranges(figures: dict[str, Array]) -> dict[str, Array]:
        columns = {}
        for (name, values), (suffix, level) in product(figures.items(), _SEASON_LEVELS.items()):
            figure = np.where(situation.is_silent, np.nan, values[:, OUTLOOK_LEVELS.index(level)])
            columns[name + suffix] = _dates(situation, figure) if name.endswith("week") else figure
        return columns

    return {
        "season_first_week": _dates(situation, under_way.start),
        **ranges({"season_total": under_way.total, "peak_week": under_way.peak}),
        "plan_first_week": _dates(situation, plan.start),
        **ranges({"plan_total": plan.total, "plan_peak_week": plan.peak, "plan_peak_cases": plan.peak_cases}),
        **ranges(
            {"plan_admissions": admissions(plan.total, rates), "plan_beds": peak_beds(plan.peak_cases, rates)}
        ),
        "plan_admitted": np.full(len(plan.start), rates.admitted),
        "plan_stay_days": np.full(len(plan.start), rates.stay_days),
        # A plan leaves a spike out, so its chance of an epidemic would be falsely calm if the spike is real.
        "p_epidemic_season": np.where(
            situation.is_silent | situation.has_spike, np.nan, plan.p_epidemic.round(3)
        ),
    }
