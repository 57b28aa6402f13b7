"""Whole seasons, drawn week by week. Totals, peaks and the chance of an epidemic share these draws."""

from dataclasses import dataclass, fields

import numpy as np

from arbo.data.panel import RECENT, Panel
from arbo.data.seasons import LENGTH
from arbo.models import paths
from arbo.numerics.arrays import Array, quantile, tail, trailing_sum, windows
from arbo.numerics.quantiles import HORIZON, NOWCAST_WEEKS
from arbo.outbreak.threshold import WEEKS
from arbo.season.climatology import Climatology
from arbo.season.plan import bridged
from arbo.season.weekly import weekly_quantiles

OUTLOOK_LEVELS = [0.025, 0.1, 0.5, 0.9, 0.975]
_WEEKS_PAST_PEAK = 4  # after the usual peak, from which plans are for the next season
# A source that reports late goes on adding to weeks that are months old. As a deviation in logs.
_REVISION = 0.05
_BRIDGE_ERROR = 0.3  # likewise, of a week that was filled in
_PLACES_AT_ONCE = 32


@dataclass(frozen=True)
class Season:
    """One season of each place. Figures are [places, OUTLOOK_LEVELS], and NaN where too little is known."""

    start: Array  # [places]: its first week, in weeks after the reference week; 0 or less if it has begun
    total: Array
    peak: Array  # in weeks after the reference week
    peak_cases: Array
    p_epidemic: Array  # [places]: that some four weeks of it reach the epidemic threshold


def outlook(
    panel: Panel, past: Climatology, forecast: Array | None, start: Array, thresholds: Array
) -> Season:
    """For the season that begins `start` weeks after the reference week.

    `forecast` is the published one, [places, HORIZONS, levels]. `thresholds` are cases in four weeks.
    """
    parts = []
    for rows in np.array_split(np.arange(len(start)), -(-len(start) // _PLACES_AT_ONCE)):
        weeks, own = (
            max(start[rows].max() + LENGTH - 1, HORIZON),
            None if forecast is None else forecast[rows],
        )
        drawn = draw_weeks(panel.select(rows), past.select(rows), own, weeks)
        parts.append(
            _summarise(drawn, start[rows], thresholds[rows], np.isfinite(past.usual[rows].sum(axis=1)))
        )
    return Season(
        *(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Season))
    )


def planned_start(past: Climatology) -> Array:
    """[places]: of the season under way until its usual peak is a month past, and then of the next."""
    usual_peak = (np.nan_to_num(past.usual).argmax(axis=1) + past.elapsed) % LENGTH + 1  # within the season
    return np.asarray(1 - past.elapsed + LENGTH * (past.elapsed >= usual_peak + _WEEKS_PAST_PEAK))


def draw_weeks(panel: Panel, past: Climatology, forecast: Array | None, weeks: int) -> Array:
    """[places, LENGTH + weeks, DRAWS]: whole cases in the last 52 weeks, and in `weeks` more."""
    ahead = weekly_quantiles(past, panel.ceiling, None if forecast is None else forecast[:, NOWCAST_WEEKS:])
    counted = tail(bridged(tail(panel.cases, 2 * LENGTH)), LENGTH)[..., None]
    latest = (
        counted[:, -NOWCAST_WEEKS:].repeat(ahead.shape[2], 2)
        if forecast is None
        else forecast[:, :NOWCAST_WEEKS]
    )
    drawn = paths.draw(np.concatenate([latest, ahead[:, :weeks]], axis=1), panel.ceiling, panel.period)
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


def _summarise(drawn: Array, start: Array, thresholds: Array, has_history: Array) -> Season:
    columns = (LENGTH - 1 + start)[:, None] + np.arange(LENGTH)
    season = drawn[np.arange(len(drawn))[:, None], columns].swapaxes(1, 2)
    usable = np.isfinite(season[:, 0].sum(axis=1)) & has_history
    season = np.nan_to_num(season)

    def levels(draws: Array) -> Array:
        rounded = quantile(draws.astype(float), OUTLOOK_LEVELS).round() + 0.0  # turns -0.0 into 0.0
        return np.where(usable[:, None], rounded, np.nan)

    return Season(
        start=start,
        total=levels(season.sum(axis=2, dtype=float)),
        peak=levels(start[:, None] + season.argmax(axis=2)),
        peak_cases=levels(season.max(axis=2)),
        p_epidemic=np.where(
            usable, (trailing_sum(season, WEEKS).max(axis=2) >= thresholds[:, None]).mean(axis=1), np.nan
        ),
    )


def outcome(cases: Array, rows: Array, end: int, start: Array) -> dict[str, Array]:
    """The true figures of the season that starts `start` weeks after column `end`, named as in `Season`.

    They are NaN unless every week of the season has a count.
    """
    season = windows(cases, rows, end + start, np.arange(LENGTH))
    total = season.sum(axis=1)
    peak = np.where(np.isfinite(total), start + np.nan_to_num(season).argmax(axis=1), np.nan)
    return {"total": total, "peak": peak, "peak_cases": season.max(axis=1)}
