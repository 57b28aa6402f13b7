"""Whole seasons, drawn week by week. Totals, peaks and the chance of an epidemic share these draws."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arbo.data.panel import RECENT, Panel
from arbo.data.periods import WEEKLY
from arbo.data.seasons import LENGTH
from arbo.models import paths
from arbo.numerics.arrays import Array, quantile, tail, windows
from arbo.numerics.quantiles import HORIZON, NOWCAST_WEEKS
from arbo.outbreak.events import highest_window
from arbo.season.climatology import Climatology
from arbo.season.plan import bridged
from arbo.season.weekly import weekly_quantiles

OUTLOOK_LEVELS = [0.025, 0.1, 0.5, 0.9, 0.975]
_WEEKS_PAST_PEAK = 4  # after the usual peak, from which plans are for the next season
# A source that reports late goes on adding to weeks that are months old. This deviation in logs
# is a judgement, checked on the states' exports.
_REVISION = 0.05
_BRIDGE_ERROR = 0.3  # the deviation in logs of a week that was filled in
_PLACES_AT_ONCE = 16
_SUMMARY_WIDTH = 3 * len(OUTLOOK_LEVELS) + 1


@dataclass(frozen=True)
class Season:
    """One season of each place. Figures are [places, OUTLOOK_LEVELS], and NaN where too little is known."""

    start: Array  # [places]: its first week, in weeks after the reference week; 0 or less if it has begun
    total: Array
    peak: Array  # in weeks after the reference week
    peak_cases: Array
    p_epidemic: Array  # [places]: that some four weeks of it reach the epidemic threshold


def outlooks(
    panel: Panel, past: Climatology, forecast: Array | None, starts: Sequence[Array], thresholds: Array
) -> list[Season]:
    """Forecast each place's season once for each of `starts`, given in weeks after the reference week.

    `forecast` is the published one, [places, HORIZONS, levels]. `thresholds` are cases in four weeks.
    """
    last_weeks = np.maximum(np.max(starts, axis=0) + LENGTH - 1, HORIZON)
    # Places whose seasons end together are drawn together, so that none is drawn further than it needs.
    order = np.argsort(last_weeks, kind="stable")
    figures = np.empty((len(starts), len(order), _SUMMARY_WIDTH))
    for rows in np.array_split(order, -(-len(order) // _PLACES_AT_ONCE)):
        own = None if forecast is None else forecast[rows]
        drawn = draw_weeks(panel.select(rows), past.select(rows), own, last_weeks[rows].max())
        figures[:, rows] = _summarise(drawn, starts[0][rows], thresholds[rows])
        for index, start in enumerate(starts[1:], 1):
            other = start[rows] != starts[0][rows]
            figures[index, rows[other]] = _summarise(
                drawn[other], start[rows[other]], thresholds[rows[other]]
            )
    figures[:, np.isnan(past.usual).any(axis=1)] = np.nan
    totals, peaks, peak_cases = np.split(figures[..., :-1], 3, axis=-1)
    return list(map(Season, starts, totals, peaks, peak_cases, figures[..., -1]))


def planned_start(past: Climatology) -> Array:
    """Return the weeks to the start of each place's planned season: the next, once a month past the peak."""
    usual_peak = (np.nan_to_num(past.usual).argmax(axis=1) + past.elapsed) % LENGTH + 1  # within the season
    return np.asarray(1 - past.elapsed + LENGTH * (past.elapsed >= usual_peak + _WEEKS_PAST_PEAK))


def draw_weeks(panel: Panel, past: Climatology, forecast: Array | None, weeks: int) -> Array:
    """Draw counts for the last 52 weeks and the next `weeks`, as [places, LENGTH + weeks, DRAWS]."""
    ahead = weekly_quantiles(
        past, panel.ceiling, None if forecast is None else forecast[:, NOWCAST_WEEKS:], weeks
    )
    counted = tail(bridged(tail(panel.cases, 2 * LENGTH)), LENGTH)[..., None]
    latest = (
        counted[:, -NOWCAST_WEEKS:].repeat(ahead.shape[2], 2)
        if forecast is None
        else forecast[:, :NOWCAST_WEEKS]
    )
    drawn = paths.draw(np.concatenate([latest, ahead], axis=1), panel.ceiling, panel.period)
    # Weeks before the nowcast's that are still filling in err as it does.
    error = np.pad(panel.uncertainty, ((0, 0), (LENGTH - RECENT, 0)))
    error = np.where(np.isnan(tail(panel.cases, LENGTH)), _BRIDGE_ERROR, error)[:, :-NOWCAST_WEEKS, None]
    revision = (
        _REVISION
        * (panel.uncertainty.sum(axis=1) > 0)[:, None, None]
        * paths.normal_draws(1, seed=1).clip(min=0)
    )
    earlier = counted[:, :-NOWCAST_WEEKS] * np.exp(error * paths.scores(1, panel.period) + revision)
    return np.concatenate([earlier, drawn], axis=1, dtype=np.float32).round()


def _summarise(drawn: Array, start: Array, thresholds: Array) -> Array:
    """Summarise each place's drawn seasons: quantiles of total, peak week and peak cases; `p_epidemic`."""
    columns = (LENGTH - 1 + start)[:, None] + np.arange(LENGTH)
    season = drawn[np.arange(len(drawn))[:, None], columns]
    totals = season.sum(axis=1, dtype=float)
    figures = np.stack([totals, start[:, None] + season.argmax(axis=1), season.max(axis=1)], axis=1)
    levels = quantile(figures, OUTLOOK_LEVELS).round() + 0.0  # turns -0.0 into 0.0
    p_epidemic = (highest_window(season.swapaxes(1, 2), WEEKLY) >= thresholds[:, None]).mean(axis=1)
    summary = np.column_stack([levels.reshape(len(drawn), _SUMMARY_WIDTH - 1), p_epidemic])
    return np.where(np.isfinite(totals[:, :1]), summary, np.nan)


def outcome(cases: Array, rows: Array, end: int, start: Array) -> dict[str, Array]:
    """The true figures of the season that starts `start` weeks after column `end`, named as in `Season`.

    They are NaN unless every week of the season has a count.
    """
    season = windows(cases, rows, end + start, np.arange(LENGTH))
    total = season.sum(axis=1)
    peak = np.where(np.isfinite(total), start + np.nan_to_num(season).argmax(axis=1), np.nan)
    return {"total": total, "peak": peak, "peak_cases": season.max(axis=1)}
