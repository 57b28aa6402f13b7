"""The figures of `indicators.csv`, place by place."""

import numpy as np
import pandas as pd

from arbo.data.weeks import saturday_of
from arbo.indicators.situation import Situation
from arbo.models import paths
from arbo.models.curves import Erg, Sir
from arbo.numerics.arrays import Array, mean, tail
from arbo.numerics.quantiles import HORIZON, MEDIAN, NOWCAST_WEEKS, interval
from arbo.papers.erg import curve as erg
from arbo.papers.r0 import growth, incidence
from arbo.papers.waves import current_wave

_CLEAR_CHANGE, _CLEAR_CHANCE = 1.1, 0.65
_SHORT_HISTORY = 52
_FEWEST_IN_WAVE = 30


def tabulate(situation: Situation) -> tuple[pd.DataFrame, dict[str, Array]]:
    """A row of indicators for each place, and the curves for its charts.

    No place's result depends on which others come with it."""
    panel = situation.panel
    columns, curves = _waves(situation)
    places = pd.DataFrame(
        {
            "location": panel.locations,
            "disease": panel.disease,
            "reference_date": str(saturday_of(panel.reference)),
        }
        | _cases(situation)
        | _year(situation)
        | _transmission(situation)
        | columns
        | _season(situation)
    )
    lacking = {
        "no_population": np.isnan(situation.population),
        "no_temperature": np.isnan(panel.temperature[:, -_SHORT_HISTORY:]).all(axis=1),
        "short_history": np.isfinite(panel.cases).sum(axis=1) < _SHORT_HISTORY,
        "no_channel": np.isnan(situation.channel[:, -HORIZON - 1, 1]),
        "no_forecast": np.isnan(situation.quantiles[:, -1, MEDIAN]),
        "default_delay": situation.now.method == "default",
        "year_has_gaps": np.isnan(panel.cases[:, situation.years == situation.years[-1]]).any(axis=1)
        | (situation.years[0] == situation.years[-1]),
    }
    places["notes"] = [
        " ".join(name for name, flags in lacking.items() if flags[row]) for row in range(len(places))
    ]
    rt = situation.rt
    return (
        places,
        curves | {"channel": situation.channel, "rt": np.stack([rt.low, rt.mean, rt.high], axis=2)},
    )


def _dates(situation: Situation, weeks_later: Array) -> Array:
    days = situation.panel.weeks[-1] + 7 * np.nan_to_num(weeks_later).astype(int)
    return np.where(np.isfinite(weeks_later), days.astype(str).astype(object), np.array(None))


def _cases(situation: Situation) -> dict[str, Array]:
    now = situation.now
    columns: dict[str, Array] = {}
    for name, step in (("cases_now", NOWCAST_WEEKS - 1), ("cases_in_4_weeks", NOWCAST_WEEKS + 3)):
        quantiles = situation.quantiles[:, step]
        columns |= dict(
            zip(
                (name, f"{name}_low", f"{name}_high"),
                (quantiles[:, MEDIAN], *interval(quantiles, 0.95)),
                strict=True,
            )
        )
    ahead, behind = situation.paths[:, NOWCAST_WEEKS + 3], situation.paths[:, NOWCAST_WEEKS - 1]
    rising = paths.chance(ahead > _CLEAR_CHANGE * behind + 1, ahead)
    falling = paths.chance(_CLEAR_CHANGE * ahead + 1 < behind, ahead)
    silent = now.silent_weeks >= situation.settings.alerts.no_data.silent_weeks
    return {
        "population": situation.population.round(),
        "cases_reported": now.reported[:, -1],
        **columns,
        "trend": np.select(
            [np.isnan(rising) | silent, rising >= _CLEAR_CHANCE, falling >= _CLEAR_CHANCE],
            ["unknown", "rising", "falling"],
            "unclear",
        ),
        "p_rising": rising.round(3),
        "incidence_4_weeks": np.where(
            silent, np.nan, situation.last_four / situation.population * incidence.PER
        ).round(1),
        "last_data_week": _dates(
            situation, np.where(now.silent_weeks < len(now.panel.weeks), -now.silent_weeks, np.nan)
        ),
        "nowcast": now.method,
    }


def _year(situation: Situation) -> dict[str, Array]:
    rule = situation.settings.alerts.incidence
    # Stalled weeks are left out, so that a year of false zeros is unknown and not "low".
    believed = np.where(
        (situation.now.reported == 0)
        & (situation.panel.cases != 0)
        & (situation.now.silent_weeks > 0)[:, None],
        np.nan,
        situation.now.reported,
    )
    years, cases, rates = incidence.yearly(believed, situation.panel.population, situation.years)
    latest = cases[:, -1] / situation.population * incidence.PER
    return {
        "year": np.full(len(cases), years[-1]),
        "year_cases": cases[:, -1],
        "incidence": latest.round(1),
        "class": incidence.classify(latest, rule.moderate, rule.high),
        "index": incidence.index(rates, rates)[:, -1].round(2),
    }


def _transmission(situation: Situation) -> dict[str, Array]:
    found, weeks_ago = situation.season_growth
    r0, low, high = found.r0(situation.settings.rates_of(situation.panel.disease))
    reporting = situation.now.silent_weeks == 0
    rt = {name: np.where(reporting, values[:, -1], np.nan) for name, values in vars(situation.rt).items()}
    return {
        "r0": r0.round(2),
        "r0_low": low.round(2),
        "r0_high": high.round(2),
        "r0_first_week": _dates(situation, np.where(np.isfinite(r0), 1 - growth.WINDOW - weeks_ago, np.nan)),
        "r0_reason": found.reason,
        "rt": rt["mean"].round(2),
        "rt_low": rt["low"].round(2),
        "rt_high": rt["high"].round(2),
        "p_rt_above_1": rt["above_one"].round(3),
    }


def _waves(situation: Situation) -> tuple[dict[str, Array], dict[str, Array]]:
    """The two curves, fitted to the wave under way where there is one to speak of."""
    panel = situation.panel
    wave = current_wave(panel.cases)
    rows = np.flatnonzero(
        (np.nansum(wave, axis=1) >= _FEWEST_IN_WAVE)
        & (np.isfinite(wave).sum(axis=1) >= 8)
        & (situation.now.silent_weeks == 0)
    )
    ends, places, length = np.full(len(rows), len(panel.weeks) - 1), len(wave), wave.shape[1]
    by_erg, by_sir = np.full((places, 3), np.nan), np.full((places, 4), np.nan)
    curves = {name: np.full((places, length + HORIZON), np.nan) for name in ("erg", "sir")}
    if len(rows):
        by_erg[rows] = Erg().wave_parameters(panel, rows, ends, wave[rows])
        curves["erg"] = (
            np.diff(erg.cumulative(by_erg, np.arange(-length, HORIZON + 1)), axis=1)
            * situation.population[:, None]
            / 1e6
        )
        curves["sir"][rows], by_sir[rows] = Sir(situation.settings.rates_of(panel.disease).recovery).project(
            panel, rows, ends, wave[rows], HORIZON
        )
    started = np.pad(np.cumsum(np.isfinite(wave), axis=1) > 0, ((0, 0), (0, HORIZON)), constant_values=True)
    curves = {name: np.where(started, curve, np.nan) for name, curve in curves.items()}
    # Until the curve has turned, its plateau is mostly the prior's and is not shown.
    turned = np.nan_to_num(curves["erg"]).argmax(axis=1) < length - 2
    size = np.maximum(np.exp(by_erg[:, 0]) * situation.population / 1e6, np.nansum(wave, axis=1))
    columns = {
        "erg_a": by_erg[:, 0].round(3),
        "erg_gamma": by_erg[:, 2].round(3),
        "erg_final_size": np.where(turned, size, np.nan).round(),
        "sir_beta0": np.exp(by_sir[:, 0]).round(3),
        "sir_k_beta": np.where(np.isfinite(panel.temperature).any(axis=1), by_sir[:, 1], np.nan).round(3),
        "temperature": mean(tail(panel.temperature, 4)).round(1),
    }
    return columns, curves


def _season(situation: Situation) -> dict[str, Array]:
    outlook = situation.outlook
    reporting = situation.now.silent_weeks < situation.settings.alerts.no_data.silent_weeks
    columns = {"season_first_week": _dates(situation, 1.0 - outlook.elapsed)}
    for suffix, level in (("", 2), ("_low", 1), ("_high", 3)):
        columns[f"season_total{suffix}"] = np.where(reporting, outlook.total[:, level], np.nan)
        columns[f"peak_week{suffix}"] = _dates(situation, np.where(reporting, outlook.peak[:, level], np.nan))
    return columns
